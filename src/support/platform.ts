/** Bun has a `node:http` and a `ws` of its own, with other costs and gaps than Node's. */
export const IS_BUN = process.versions.bun !== undefined;

export const IS_DENO = process.versions.deno !== undefined;

export const bunEscapeHtml = (globalThis as { Bun?: { escapeHTML: (text: string) => string } }).Bun
  ?.escapeHTML;
