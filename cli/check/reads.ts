import type { Project } from "./project.js";
import type { Template } from "./template.js";

/** A place where a template's data is read. */
export interface Read {
  /** Undefined where the data is used as a whole. */
  key: string | undefined;
  template: Template;
  offset: number;
}

/** What rendering a template, or one of its fragments, reads of the data that it is given. */
export function readsOf(
  project: Project,
  template: Template,
  fragment?: string,
  seen: Template[] = [],
): Read[] {
  const code = template.bareCode;
  const parts = template.calls.filter(({ callee, name }) => callee === "fragment" && name === fragment);
  const runs = (offset: number): boolean =>
    fragment === undefined ||
    parts.some(({ start, end }) => offset >= start && offset <= end) ||
    template.tags.some(({ type, start, end }) => type === "e" && offset >= start && offset < end);

  const it = project.syntax!.config.varName.replaceAll("$", "\\$");
  const uses = code.matchAll(
    new RegExp(
      `\\{([^{}]*)\\}\\s*=\\s*${it}\\b(?!\\s*\\??\\.)|(?<![\\w$]|[^.]\\.)${it}\\b(?:\\s*\\??\\.\\s*([\\w$]+))?`,
      "g",
    ),
  );
  const own = Array.from(uses).flatMap(({ 1: pattern, 2: key, index: offset }) => {
    const keys =
      pattern === undefined ? [key] : pattern.split(",").map((part) => /^\s*([\w$]+)/.exec(part)?.[1]);
    return runs(offset) ? keys.map((each) => ({ key: each, template, offset })) : [];
  });

  const nested = template.calls.flatMap(({ callee, name, start, end }) => {
    const isRendered = callee === "include" ? runs(start) : callee === "layout" && fragment === undefined;
    if (!isRendered) return [];
    if (name === undefined) return { key: undefined, template, offset: start };
    const target = project.templateNamed(name, template.file);
    if (!target || seen.includes(target)) return [];
    return readsOf(project, target, undefined, [...seen, template]).filter(
      ({ key }) => !passes(code.slice(start, end), key),
    );
  });
  return [...own, ...nested];
}

/** Whether the text of a call has an object with this key. */
export function passes(call: string, key: string | undefined): boolean {
  return key !== undefined && new RegExp(`[{,]\\s*${key.replaceAll("$", "\\$")}\\s*[:,}]`).test(call);
}
