import type { StandardSchemaV1 } from "@standard-schema/spec";
import { ConfigError } from "../../index.js";
import { toError } from "../../support/errors.js";
import { isPromise } from "../../support/maybe.js";
import { count, delay } from "../../support/readers.js";
import { suggest } from "../../support/suggest.js";
import { Job, type JobClass } from "./job.js";
import { Schedule } from "./schedule.js";

/** What a job's class declares, checked and with its defaults. */
export interface Definition {
  name: string;
  Class: JobClass;
  schema: StandardSchemaV1 | undefined;
  retries: number;
  timeout: number;
  schedule: Schedule | undefined;
}

const DEFAULT_RETRIES = 20;
const MEMBERS = ["schema", "retries", "timeout", "schedule", "needs"];
/** What other queues call them. */
const ALIASES: Record<string, string> = {
  retry: "retries",
  attempts: "retries",
  maxAttempts: "retries",
  maxRetries: "retries",
  cron: "schedule",
};

export function define(name: string, Class: JobClass): Definition {
  if (!/^[\p{L}\p{N}][\p{L}\p{N}_.:/-]{0,99}$/u.test(name))
    throw new ConfigError(`${JSON.stringify(name)} cannot name a job. Use letters, digits and "_.:/-".`);
  if (!(Class?.prototype instanceof Job))
    throw new ConfigError(`The job "${name}" is no class that extends Job. Is there an import cycle?`);
  const refuse = (reason: string): never => {
    throw new ConfigError(`The job ${Class.name || name} ${reason}`);
  };
  if (typeof Reflect.get(Class.prototype, "run") !== "function") refuse("needs a method named run.");
  for (const member of Object.keys(Class).filter((key) => /^[a-z]/.test(key) && !MEMBERS.includes(key))) {
    const hint = Object.hasOwn(ALIASES, member) ? suggest(ALIASES[member]!, MEMBERS) : suggestSlip(member);
    if (hint) refuse(`has "static ${member}", which does nothing.${hint}`);
  }
  const { schema, retries = DEFAULT_RETRIES, timeout = "10m", schedule } = Class;
  if (schema !== undefined && typeof schema?.["~standard"]?.validate !== "function")
    refuse("needs a Standard Schema, such as one of zod, as its schema.");
  if (schedule !== undefined && schema) {
    const result = schema["~standard"].validate({});
    if (!isPromise(result) && result.issues) refuse("has a schedule, so its schema must accept {}.");
  }
  const readSchedule = (): Schedule | undefined => {
    try {
      return schedule === undefined ? undefined : new Schedule(schedule);
    } catch (error) {
      return refuse(`has a wrong schedule. ${toError(error).message}`);
    }
  };
  return {
    name,
    Class,
    schema,
    retries: count.read(retries, [Class.name, "retries"], { dir: "" }),
    timeout: delay.read(timeout, [Class.name, "timeout"], { dir: "" }),
    schedule: readSchedule(),
  };
}

/** A longer name, such as `scheduleNext`, is the user's own. */
function suggestSlip(member: string): string {
  return suggest(
    member,
    MEMBERS.filter(({ length }) => Math.abs(length - member.length) <= 1),
  );
}
