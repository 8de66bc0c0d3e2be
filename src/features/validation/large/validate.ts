import type { Schema } from "../json-schema.js";
import { isArktype, validateArktype } from "./arktype.js";
import type { Verdict } from "./faults.js";
import { validateOther } from "./other.js";
import { isValibot, validateValibot } from "./valibot.js";
import { isZod, validateZod } from "./zod.js";
import { isZod3, validateZod3 } from "./zod3.js";

/**
 * Validators keep an object for every fault, so a few megabytes of bad items would take gigabytes. This one
 * gives the schema's own verdict on the whole value, but stops keeping faults where there are enough.
 * Standard Schema has no way to ask for that, so a library that is not known here is watched from outside.
 */
export function boundedValidator(schema: Schema): (value: unknown) => Verdict {
  const { vendor } = schema["~standard"];
  if (vendor === "zod" && isZod(schema)) return validateZod(schema);
  if (vendor === "zod" && isZod3(schema)) return validateZod3(schema);
  if (vendor === "valibot" && isValibot(schema)) return validateValibot(schema);
  if (isArktype(schema)) return validateArktype(schema);
  return (value) => validateOther(schema, value);
}
