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
  if (value === field.defaultValue && !field.validity.badInput) return undefined;
  return () => {
    if (field.value !== value) field.value = value;
  };
}

function saveChoice(select: HTMLSelectElement): (() => void) | undefined {
  const options = [...select.options];
  const isDropDown = !select.multiple && select.size <= 1;
  const preset = options.filter((option) => option.defaultSelected);
  if (isDropDown && preset.length === 0)
    preset.push(...options.filter(({ disabled }) => !disabled).slice(0, 1));
  if (options.every((option) => option.selected === preset.includes(option))) return undefined;
  const values = Array.from(select.selectedOptions, ({ value }) => value);
  return () => {
    if (![...select.options].some(({ value }) => values.includes(value)) && isDropDown) return;
    for (const option of select.options) option.selected = values.includes(option.value);
  };
}

let lent = 0;

/**
 * Idiomorph pairs elements that have no id by their position, so a new row above a field would cost it its text, or
 * give that to another field. This lends an id to each of `kept` and to its like in `next`, and gives the undoing.
 */
export function lendIds(kept: Set<Element>, old: Element, next: Element): () => void {
  const ids = new Set<string>();
  const likes = kept.size > 0 ? controlsByKey(next) : undefined;
  for (const [key, control] of likes ? controlsByKey(old) : []) {
    if (!kept.has(control)) continue;
    const id = `kwiscale-kept-${lent++}`;
    ids.add(id);
    control.setAttribute("id", id);
    likes!.get(key)?.setAttribute("id", id);
  }
  return () => {
    for (const id of ids) document.getElementById(id)?.removeAttribute("id");
  };
}

function controlsByKey(root: Element): Map<string, Element> {
  const controls = new Map<string, Element>();
  const counts = new Map<string, number>();
  for (const control of within(root, `:is(${FIELDS}, button, a):not([id])`)) {
    const kind = JSON.stringify([
      control.closest("[id]")?.getAttribute("id"),
      control.closest("form")?.getAttribute("action"),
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
