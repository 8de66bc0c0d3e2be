// What a visitor has put into a page's fields, which the server's HTML knows nothing of.

export type Field = HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement;

const FIELDS = "input:not([type=hidden]), textarea, select";

export function fieldsIn(root: Element): Field[] {
  return within(root, FIELDS) as Field[];
}

/** Gives a function that puts the visitor's entry back, or nothing if the field is as the server sent it. */
export function saveEntry(field: Field): (() => void) | undefined {
  if (field instanceof HTMLSelectElement) return saveChoice(field);
  if (field instanceof HTMLInputElement && (field.type === "checkbox" || field.type === "radio")) {
    const { checked } = field;
    return checked === field.defaultChecked ? undefined : () => void (field.checked = checked);
  }
  const { value } = field;
  // Half a number or half a date has no value yet.
  if (value === defaultOf(field) && !field.validity.badInput) return undefined;
  return () => {
    if (field.value !== value) field.value = value;
  };
}

/** The browser has its own way to write a colour or a time, and gives a slider a value if the server does not. */
function defaultOf(field: HTMLInputElement | HTMLTextAreaElement): string {
  if (field instanceof HTMLTextAreaElement || field.type === "file") return field.defaultValue;
  const copy = field.cloneNode() as HTMLInputElement;
  copy.value = field.defaultValue;
  return copy.value;
}

/** Gives a changed input the server's new default. Once the two agree, the input follows the server again. */
export function takeDefault(field: Node, counterpart: Node): void {
  if (!(field instanceof HTMLInputElement && counterpart instanceof HTMLInputElement)) return;
  if (field.defaultChecked !== counterpart.defaultChecked) field.defaultChecked = counterpart.defaultChecked;
  if (field.defaultValue !== counterpart.defaultValue) field.defaultValue = counterpart.defaultValue;
}

function saveChoice(select: HTMLSelectElement): (() => void) | undefined {
  const options = [...select.options];
  const isDropDown = !select.multiple && select.size <= 1;
  const defaults = options.filter((option) => option.defaultSelected);
  if (isDropDown && defaults.length === 0)
    defaults.push(...options.filter(({ disabled }) => !disabled).slice(0, 1));
  if (options.every((option) => option.selected === defaults.includes(option))) return undefined;
  const values = Array.from(select.selectedOptions, ({ value }) => value);
  return () => {
    if (![...select.options].some(({ value }) => values.includes(value)) && isDropDown) return;
    for (const option of select.options) option.selected = values.includes(option.value);
  };
}

let temporaryIds = 0;

/**
 * Idiomorph pairs elements that have no id by their position, so a new row above a field would cost it its text, or
 * give that to another field. This gives an id to each of `kept` and to its counterpart in `next`. Call the result to remove them.
 */
export function addTemporaryIds(kept: Set<Element>, old: Element, next: Element): () => void {
  const ids = new Set<string>();
  if (kept.size === 0) return () => {};
  const identifying = identifyingFields(old, next);
  const counterparts = controlsByKey(next, identifying);
  for (const [key, control] of controlsByKey(old, identifying)) {
    if (!kept.has(control)) continue;
    const id = `kwiscale-kept-${temporaryIds++}`;
    ids.add(id);
    control.setAttribute("id", id);
    counterparts.get(key)?.setAttribute("id", id);
  }
  return () => {
    for (const id of ids) document.getElementById(id)?.removeAttribute("id");
  };
}

/**
 * The names of the hidden fields that tell one form from another, such as a row's id. They have several values, and
 * some outlast the update, which a token's do not.
 */
function identifyingFields(old: Element, next: Element): Set<string> {
  const [before, after] = [hiddenValues(old), hiddenValues(next)];
  const names = new Set<string>();
  for (const [name, values] of before) {
    const all = new Set([...values, ...(after.get(name) ?? [])]);
    if (all.size > 1 && [...values].some((value) => after.get(name)?.has(value))) names.add(name);
  }
  return names;
}

function hiddenValues(root: Element): Map<string, Set<string>> {
  const values = new Map<string, Set<string>>();
  for (const { name, value } of hiddenIn(root)) values.set(name, (values.get(name) ?? new Set()).add(value));
  return values;
}

function hiddenIn(root: Element | null): HTMLInputElement[] {
  return root ? [...root.querySelectorAll<HTMLInputElement>("input[type=hidden]")] : [];
}

function controlsByKey(root: Element, identifying: Set<string>): Map<string, Element> {
  const controls = new Map<string, Element>();
  const counts = new Map<string, number>();
  for (const control of within(root, `:is(${FIELDS}, button, a):not([id])`)) {
    const kind = JSON.stringify([
      control.closest("[id]")?.getAttribute("id"),
      control.closest("form")?.getAttribute("action"),
      hiddenIn(control.closest("form")).find(({ name }) => identifying.has(name))?.value,
      control.localName,
      ...["name", "type", "href"].map((name) => control.getAttribute(name)),
      control.matches("[type=radio], [type=checkbox]") && control.getAttribute("value"),
    ]);
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    controls.set(kind + counts.get(kind), control);
  }
  return controls;
}

function within(root: Element, selector: string): Element[] {
  return [...(root.matches(selector) ? [root] : []), ...root.querySelectorAll(selector)];
}
