const WILDCARDS: Record<string, string> = { "**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]" };

/**
 * Whether a line of a .gitignore or .dockerignore covers a file. A line with "!" counts too, since whoever wrote
 * it has decided about that file. Git looks for a bare name in every folder, and Docker only at the top.
 */
export function isCovered(path: string, lines: string[], matchesAnyDepth: boolean): boolean {
  return lines.some((line) => {
    const rule = line.trim().replace(/^!/, "");
    if (rule === "" || rule.startsWith("#")) return false;
    const glob = rule.replace(/^\.?\/|\/$/g, "");
    const start = matchesAnyDepth && !rule.slice(0, -1).includes("/") ? "(?:^|/)" : "^";
    const end = matchesAnyDepth && rule.endsWith("/") ? "/" : "(?:/|$)";
    return new RegExp(start + toPattern(glob) + end).test(path);
  });
}

function toPattern(glob: string): string {
  return glob.replace(/\*\*\/?|[*?]|\[!?(?:[\w.]|a-z|A-Z|0-9)+\]|\W/g, (token) =>
    token.startsWith("[") && token.length > 1
      ? token.replace("[!", "[^")
      : (WILDCARDS[token] ?? `\\${token}`),
  );
}
