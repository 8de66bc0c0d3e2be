import { arktypeLimiter } from "../../../compat/arktype.js";
import { checkProbe, type Limiter, type Validate } from "../../../compat/issue-limit.js";
import { warnOfChange } from "../../../compat/self-check.js";
import { valibotLimiter } from "../../../compat/valibot.js";
import { zodLimiter } from "../../../compat/zod.js";
import { zod3Limiter } from "../../../compat/zod3.js";
import { after, attempt, inTurn } from "../../../support/maybe.js";
import type { Schema } from "../json-schema.js";
import { validateInChunks } from "./chunks.js";

/** Validates large values in bounded memory: with the library's limiter if that passes its self-check, or else in chunks. */
export function boundedValidator(schema: Schema): Validate {
  let validate: Validate = (value) => validateInChunks(schema, value);
  const limiter = limiterOf(schema);
  if (!limiter) return validate;
  const checked = attempt(
    () => after(inTurn(limiter.probes(schema), checkProbe), () => limiter.limit(schema)),
    (limited) => (validate = limited),
    (error) =>
      warnOfChange(
        schema["~standard"].vendor,
        `Large bodies are validated in chunks, which is slower and does not bound every schema's memory. Set a small limits.body, or use a supported version. ${String(error)}`,
      ),
  );
  return (value) => after(checked, () => validate(value));
}

function limiterOf(schema: Schema): Limiter<object> | undefined {
  const { vendor } = schema["~standard"];
  if (vendor === "zod") return "_zod" in schema ? zodLimiter : zod3Limiter;
  if (vendor === "valibot") return valibotLimiter;
  return vendor === "arktype" ? arktypeLimiter : undefined;
}
