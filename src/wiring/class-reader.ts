import { overrideLimits, type ResolvedConfig } from "../config/settings.js";
import type { HandlerLimits } from "../config/types.js";
import type { ClassReader } from "../core/planning/planner.js";
import { Inspector, type Inspection, type Subject } from "../handlers/inspection/inspector.js";
import { KINDS } from "../handlers/inspection/members.js";
import type { Limits } from "../http/limits.js";
import { declared } from "../support/classes.js";
import { attributeTo, memberOf } from "../support/error-subject.js";

/** Gives the planner what only the base classes and the configuration know of a user's class. */
export function classReader(config: ResolvedConfig, inspection: Inspection): ClassReader {
  const inspector = new Inspector(inspection);
  return {
    inspect: ({ role, ...use }) =>
      inspector.inspect({ ...use, ...KINDS[role] } as unknown as Subject) as never,
    limitsOf: (handler) =>
      declared<HandlerLimits>(handler, "limits").reduce<Limits>(
        (limits, overrides) =>
          attributeTo(memberOf(handler, "limits"), () => overrideLimits(limits, overrides, handler.name)),
        config.limits,
      ),
  };
}
