import type { Field } from "./fields.js";
import { MAX_LENGTH } from "./form.js";

const YES_OR_NO = '[{ value: "true", label: "Yes" }, { value: "false", label: "No" }]';

/** The line of a form that draws a field, and the partial that it includes. */
export function inputOf(field: Field): { source: string; partial: string } {
  const { name, label, type, isOptional } = field;
  const [partial, ...options] = partialOf(field);
  const all = [
    `name: "${name}"`,
    `label: "${label}"`,
    ...options,
    ...(isOptional || type === "boolean" ? [] : ["required: true"]),
    `value: it.saved?.${name}`,
  ];
  return { partial, source: `<%~ include("/partials/${partial}", { ${all.join(", ")} }) %>` };
}

function partialOf({ name, type, isOptional, scale }: Field): [name: string, ...options: string[]] {
  switch (type) {
    case "string":
      return ["field", 'type: "text"', `maxlength: ${MAX_LENGTH.string}`];
    case "text":
      return ["field", 'type: "textarea"', `maxlength: ${MAX_LENGTH.text}`];
    case "integer":
      return ["field", 'type: "number"'];
    case "number":
      return ["field", 'type: "number"', 'step: "any"'];
    case "decimal":
      return ["field", 'type: "number"', `step: "0.${"1".padStart(scale, "0")}"`];
    case "boolean":
      return isOptional ? ["select-field", `options: ${YES_OR_NO}`] : ["field", 'type: "checkbox"'];
    case "date":
      return ["field", 'type: "date"'];
    case "datetime":
      return ["time-field"];
    case "image":
      return ["image-field"];
    case "enum":
    case "references":
      return ["select-field", `options: it.choices.${name}`];
  }
}
