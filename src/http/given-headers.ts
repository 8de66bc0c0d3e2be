import type { OutgoingHttpHeader } from "node:http";

// The headers that are given to `writeHead` come as an object, a list of pairs, or one flat list.

export type Header = [name: string, value: OutgoingHttpHeader];

export function listHeaders(given: object): Header[] {
  if (!Array.isArray(given)) return Object.entries(given) as Header[];
  if (Array.isArray(given[0])) return given as Header[];
  return given.flatMap((name, at) => (at % 2 === 0 ? [[name, given[at + 1]] as Header] : []));
}

export function inFormOf(given: object, headers: Header[]): object {
  if (!Array.isArray(given)) return Object.fromEntries(headers);
  return Array.isArray(given[0]) ? headers : headers.flat();
}
