import { Idiomorph } from "idiomorph";
import { fieldsIn, addTemporaryIds, saveEntry, takeDefault } from "./fields.js";

/** These did their work when the page was parsed. An update neither brings them nor takes them away. */
const SCRIPTS = 'script:not([type$="json" i]), noscript';
const KEPT = '[data-live="keep"]';

/** `keepsForms` is for a page that shows a refused form, whose values and errors a GET does not have. */
export function morphPage(next: Document, keepsForms: boolean): void {
  if (next.title) document.title = next.title;
  dropScripts(next.body);
  const forms = keepsForms ? [...document.forms].filter((form) => fieldsIn(form).length > 0) : [];
  morph(document.body, next.body, new Set([...document.querySelectorAll(KEPT), ...forms]));
}

/** Each top-level element goes to the page's element with the same id, in the way that its `data-live` says. */
export function applyFragment(html: string): void {
  for (const element of parse(html)) {
    const target = document.getElementById(element.getAttribute("id") ?? "");
    if (!target) continue;
    const action = element.getAttribute("data-live");
    if (action === "remove") target.remove();
    else if (action === "append" || action === "prepend")
      target[action](...[...element.childNodes].filter((child) => !updateInPlace(target, child)));
    else update(target, element);
  }
}

/** Whether applying a fragment twice gives the same page as applying it once. */
export function isRepeatable(html: string): boolean {
  return parse(html)
    .filter((element) => element.matches('[data-live="append"], [data-live="prepend"]'))
    .flatMap((element) => [...element.childNodes])
    .every((child) =>
      child instanceof Element ? child.hasAttribute("id") : !(child instanceof Text && child.data.trim()),
    );
}

function parse(html: string): Element[] {
  const template = document.createElement("template");
  template.innerHTML = html;
  dropScripts(template.content);
  return [...template.content.children];
}

function dropScripts(root: ParentNode): void {
  for (const script of root.querySelectorAll(SCRIPTS)) script.remove();
}

function updateInPlace(list: Element, child: Node): boolean {
  if (!(child instanceof Element)) return false;
  const present = document.getElementById(child.getAttribute("id") ?? "");
  if (present?.parentElement !== list) return false;
  update(present, child);
  return true;
}

function update(old: Element, next: Element): void {
  morph(old, next, new Set(old.querySelectorAll(KEPT)));
}

function morph(old: Element, next: Element, frozen: Set<Node>): void {
  const focused = document.activeElement;
  if (focused instanceof HTMLElement && focused.isContentEditable) frozen.add(focused);
  const fields = fieldsIn(old);
  const entries = new Map<Element, () => void>();
  for (const field of fields) {
    const restore = saveEntry(field);
    if (restore) entries.set(field, restore);
  }
  const kept = new Set([...entries.keys(), ...fields.filter(({ form }) => frozen.has(form!))]);
  if (focused && old.contains(focused)) kept.add(focused);
  const removeIds = addTemporaryIds(kept, old, next);

  // The attributes of the body are mostly set by scripts, so they stay.
  const isBody = old === document.body;
  void Idiomorph.morph(old, isBody ? [...next.childNodes] : next, {
    morphStyle: isBody ? "innerHTML" : "outerHTML",
    callbacks: {
      beforeNodeMorphed(node: Node, counterpart: Node) {
        if (!isScript(node)) return !frozen.has(node);
        // It was paired with a block of JSON, which still has to get into the page.
        node.before(counterpart.cloneNode(true));
        return false;
      },
      afterNodeMorphed(node: Node, counterpart: Node) {
        if (entries.has(node as Element)) takeDefault(node, counterpart);
      },
      beforeNodeRemoved: (node: Node) => !isScript(node),
      beforeAttributeUpdated: (name: string, element: Element) =>
        name !== "nonce" &&
        !(name === "open" && element.matches("details, dialog")) &&
        !((name === "value" || name === "checked") && entries.has(element)),
    },
  });

  removeIds();
  for (const restore of entries.values()) restore();
}

function isScript(node: Node): node is Element {
  return node instanceof Element && node.matches(SCRIPTS);
}
