import type { BaseHandler } from "../base-handler.js";
import { declared } from "../../support/classes.js";
import { ConfigError } from "../../support/errors.js";
import { memberOf, withSubject } from "../../support/error-subject.js";
import { fieldNames, peek, probe, sourceWithHelpers, usesMember } from "./class-text.js";
import { hasMethod, VERBS, type Declaring } from "../../core/planning/declarations.js";
import { isSlip, ruleFor } from "./members.js";
import {
  isMiddlewareClass,
  ownChain,
  type AnyMiddleware,
  type MiddlewareList,
} from "../../core/lifecycle/instance.js";
import { schemaIsBypassed, schemasOf } from "../../features/validation/declared-schemas.js";

// Finds what a class declares but the framework would not see: a member that is misspelt or not `static`, and a
// hook that is never called. If it was meant to protect, that is an error, and otherwise a warning.

export interface Inspection {
  onWarning(warning: ConfigError): void;
  /** Makes an instance to see its fields. That runs the user's constructor, so a server waits for a request. */
  probes: boolean;
}

/** A class in one of its uses. */
export interface Subject {
  Class: Declaring & (new () => BaseHandler);
  /** The static members that have an effect on this kind of class. */
  members: readonly string[];
  /** The methods that are called on it, its guard first. */
  hooks: readonly string[];
  /** All that runs before it there. */
  middleware: MiddlewareList;
  /** The part of it that one of its verbs goes without. */
  partial?: MiddlewareList;
}

const GUARD_NAMES = /^(?:on|before|_)?init(?:iali[sz]e)?$|^(?:handle|prepare|before)$/;
/** A status where one would stand, since 400 is also a width or a delay, and `error` also a logger's method. */
const REFUSES =
  /\b40[13]\b|(?:return|=>|\?|\?[^;{}]*:|\|\||&&|[sS]tatus\w*\s*[=(:])\s*4\d\d\b|HttpError|(?:this|app)\.error\(|\.(?:redirect\w*|stopChain)\(/;
const NOT_INIT = new Set(["edit", "unit"]);

export class Inspector {
  readonly #inspection: Inspection;
  readonly #warned = new Set<string>();

  constructor(inspection: Inspection) {
    this.#inspection = inspection;
  }

  /** Checks a class, and gives the check for its instances, whose fields only they can show. */
  inspect(subject: Subject): (instance: BaseHandler) => void {
    const { Class } = subject;
    for (const each of ownChain(Class)) {
      for (const name of Object.getOwnPropertyNames(each))
        if (!BUILT_IN.has(name)) this.#look(subject, each, name, "static");
      for (const name of Object.getOwnPropertyNames(each.prototype))
        if (!BUILT_IN.has(name)) this.#look(subject, each.prototype, name, "method");
    }
    let suspects: string[] | undefined;
    const checkInstance = (instance: BaseHandler): void => {
      suspects ??= Object.keys(instance).filter((name) => isSuspect(subject, name));
      for (const name of suspects) this.#look(subject, instance, name, "field");
    };
    const hasNoVerb =
      subject.members.includes("extraMethods") && !VERBS.some((verb) => hasMethod(Class, verb));
    if (this.#inspection.probes && fieldNames(Class).some((name) => isSuspect(subject, name))) {
      const instance = probe(Class);
      if (instance) checkInstance(instance);
    } else if (hasNoVerb) {
      // No request would ever make an instance of it.
      for (const verb of VERBS)
        if (fieldNames(Class).includes(verb)) this.#report(Class, verb, verbIsField(Class, verb), false);
    }
    return checkInstance;
  }

  #look(subject: Subject, holder: object, name: string, kind: Kind): void {
    const finding = strayMember(subject, holder, name, kind) ?? strayHook(subject, holder, name, kind);
    if (finding) this.#report(subject.Class, name, ...finding);
  }

  #report(Class: Declaring, name: string, message: string, isFatal: boolean): void {
    if (!isFatal && this.#warned.has(message)) return;
    const error = withSubject(new ConfigError(message), memberOf(Class, name));
    if (isFatal) throw error;
    this.#warned.add(message);
    this.#inspection.onWarning(error);
  }
}

type Kind = "static" | "method" | "field";
type Finding = [message: string, isFatal: boolean] | undefined;

const BUILT_IN = new Set(["length", "name", "prototype", "constructor"]);

function isSuspect({ hooks }: Subject, name: string): boolean {
  return ruleFor(name) !== undefined || isGuardName(name) || hookFor(hooks, name) !== undefined;
}

function isGuardName(name: string): boolean {
  return GUARD_NAMES.test(name.toLowerCase()) || (!NOT_INIT.has(name) && isSlip(name.toLowerCase(), "init"));
}

function hookFor(hooks: readonly string[], name: string): string | undefined {
  return hooks.find((hook) => isSlip(name.toLowerCase(), hook.toLowerCase(), hook.length > 6 ? 1 : 0));
}

function strayMember(
  { Class, members, middleware, partial = [] }: Subject,
  holder: object,
  name: string,
  kind: Kind,
): Finding {
  const rule = ruleFor(name);
  if (!rule) return undefined;
  const hasEffect = members.includes(rule.name);
  const isInPlace = kind === "static" && name === rule.name;
  const isMethod = typeof Object.getOwnPropertyDescriptor(holder, name)?.value === "function";
  if (isInPlace && hasEffect && !isMethod) return undefined;

  const values = hasEffect ? declared(Class, rule.name) : [];
  const inEffect =
    rule.name === "csrf"
      ? [values.at(-1) !== false]
      : [...values.flatMap((value) => rule.itemsOf(value)), ...middleware];
  const written = peek(holder, name);
  // Such a list is meant for every verb, so it is not enough that its items run for some.
  const lacking: readonly unknown[] = /^middlewares?$/i.test(name) && Array.isArray(written) ? partial : [];
  const ignored = rule.itemsOf(written).filter((item) => !inEffect.includes(item) || lacking.includes(item));
  // Only the framework can run a Middleware class, so the class's own use of the list does not explain it.
  const hasGuard = ignored.some(
    (item) => typeof item === "function" && isMiddlewareClass(item as AnyMiddleware),
  );
  if (ignored.length === 0 || (!hasGuard && usesMember(Class, name))) return undefined;
  const fix = hasEffect
    ? `Declare it as \`static ${rule.name} = …\`, or rename it if it means something else.`
    : `This kind of class has no \`static ${rule.name}\`. Put it on the handler.`;
  return [`${Class.name}.${name} would have no effect. ${fix}`, ignored.some((item) => rule.protects(item))];
}

function strayHook(subject: Subject, holder: object, name: string, kind: Kind): Finding {
  const { Class, hooks } = subject;
  const method: unknown = Object.getOwnPropertyDescriptor(holder, name)?.value;
  if (typeof method !== "function") return undefined;
  if (hooks.includes(name) && kind !== "static")
    return kind === "field" ? hookInField(subject, name) : undefined;

  const refuses = isGuardName(name) && REFUSES.test(sourceWithHelpers(holder, method));
  const meant = refuses ? hooks[0] : kind === "static" ? undefined : hookFor(hooks, name);
  if (meant === undefined || usesMember(Class, name)) return undefined;
  const fix =
    kind === "static" ? `Make it the method ${meant}(), without \`static\`.` : `Put its code in ${meant}().`;
  return [`${Class.name}.${name}() would never be called. ${fix}`, refuses];
}

/** Hooks are called on the instance, so most can be fields. But routes are planned from the class. */
function hookInField({ Class }: Subject, name: string): Finding {
  if (hasMethod(Class, name)) return undefined;
  if (name === "onMessage" && schemasOf(Class, ["params", "query", "message"]).message.length > 0)
    return [schemaIsBypassed(Class), true];
  const isVerb = (VERBS as readonly string[]).includes(name);
  return isVerb && !usesMember(Class, name) ? [verbIsField(Class, name), false] : undefined;
}

function verbIsField(Class: Declaring, verb: string): string {
  return `${Class.name}.${verb} is a field, so ${verb.toUpperCase()} is not answered. Write it as a method: ${verb}() { … }.`;
}
