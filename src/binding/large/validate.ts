import type { Schema } from "../json-schema.js";
import { isArktype, validateArktype } from "./arktype.js";
import type { Verdict } from "./faults.js";
import { isValibot, validateValibot } from "./valibot.js";
import { isZod, validateZod } from "./zod.js";

/**
 * Validators keep an object for every fault, so a few megabytes of bad items would take gigabytes. This one
 * gives the schema's own verdict on the whole value, but stops keeping faults where there are enough.
 * Standard Schema has no way to ask for that, so a library that is not known here runs as it is.
 */
export function boundedValidator(schema: Schema): (value: unknown) => Verdict {
  const { vendor } = schema["~standard"];
  if (vendor === "zod" && isZod(schema)) return validateZod(schema);
  if (vendor === "valibot" && isValibot(schema)) return validateValibot(schema);
  if (isArktype(schema)) return validateArktype(schema);
  return (value) => schema["~standard"].validate(value);
}
