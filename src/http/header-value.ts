const PARAMETER = /;\s*([^\s;=]+)\s*=\s*(?:"((?:\\"(?!\s*(?:;|$))|[^"])*)"|([^;]*))/g;

/** The value of a header before its parameters, in lower case. */
export function mainValue(header: string): string {
  const end = header.indexOf(";");
  return (end === -1 ? header : header.slice(0, end)).trim().toLowerCase();
}

/**
 * One parameter of a header such as Content-Type. A backslash escapes only a quote, because browsers
 * send the backslashes of a file name as they are.
 */
export function parameterOf(header: string, name: string): string | undefined {
  if (!header.includes(";")) return undefined;
  for (const [, key, quoted, bare] of header.matchAll(PARAMETER)) {
    if (key!.toLowerCase() === name) return quoted?.replaceAll('\\"', '"') ?? bare!.trim();
  }
  return undefined;
}

export function isJsonType(contentType: string): boolean {
  const type = mainValue(contentType);
  return type === "application/json" || type.endsWith("+json");
}

/** Whether an Accept or Accept-Encoding header lists `value` without refusing it with `q=0`. */
export function accepts(header: string | undefined, value: string): boolean {
  if (!header?.includes(value)) return false;
  return header
    .split(",")
    .some((item) => mainValue(item) === value && Number(parameterOf(item, "q") ?? 1) > 0);
}
