const QUOTED = String.raw`(?:\\"(?!\s*(?:;|$))|[^"])*`;
const VALUE = new RegExp(String.raw`;[^=]*=\s*(?:"(${QUOTED})"|([^;]*))`, "y");

const skippers = new Map<string, RegExp>();

/** Matches all that comes before a parameter in one go, as a match for each of thousands would be slow. */
function skipperTo(name: string): RegExp {
  let skipper = skippers.get(name);
  if (!skipper) {
    const other = String.raw`;(?!\s*${name.replace(/\W/g, "\\$&")}\s*=)(?:\s*[^\s;=]+\s*=\s*"${QUOTED}")?`;
    skippers.set(name, (skipper = new RegExp(`[^;]*(?:${other}[^;]*)*`, "iy")));
  }
  return skipper;
}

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
  const skipper = skipperTo(name);
  skipper.lastIndex = 0;
  skipper.test(header);
  VALUE.lastIndex = skipper.lastIndex;
  const found = VALUE.exec(header);
  return found?.[1]?.replaceAll('\\"', '"') ?? found?.[2]!.trim();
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
