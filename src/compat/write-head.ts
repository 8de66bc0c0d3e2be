import type { ServerResponse } from "node:http";

/**
 * Lets `complete` see a response's status, and change its headers, just before they leave. Node has no event for that
 * moment, but documents that it calls `writeHead` for implicit headers too. `headers` is in any of that method's forms.
 */
export function onWriteHead(
  response: ServerResponse,
  complete: (status: number, headers: object | undefined) => object | undefined,
): void {
  const writeHead = response.writeHead.bind(response) as (...args: unknown[]) => ServerResponse;
  response.writeHead = (status: number, second?: unknown, third?: unknown) => {
    const hasReason = typeof second === "string";
    const given = (third ?? (hasReason ? undefined : second) ?? undefined) as object | undefined;
    const headers = complete(Number(status), given);
    return writeHead(status, ...(hasReason ? [second] : []), ...(headers ? [headers] : []));
  };
}
