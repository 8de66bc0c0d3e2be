import { ownChain, instantiate, type MiddlewareList } from "../../core/lifecycle/instance.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import { hasMethod, VERBS, type Declaring } from "../../core/planning/declarations.js";
import { schemaIsBypassed, schemasOf } from "../../features/validation/declared-schemas.js";
import { declared } from "../../support/classes.js";
import { memberOf, withSubject } from "../../support/error-subject.js";
import { ConfigError } from "../../support/errors.js";
import { attempt, ignore } from "../../support/maybe.js";
import type { BaseHandler } from "../base-handler.js";
import { isMiddleware, isTypo, ruleFor } from "./members.js";

// Finds what a class declares but the framework would not see: a member that is misspelt or not `static`, and a
// hook that is never called. It is an error if its value shows that it was meant to protect, and else a warning.

export interface Inspection {
  onWarning(warning: ConfigError): void;
  /**
   * For `kwiscale check`. Makes an instance to see its fields, which runs the user's constructor, and warns of
   * methods that have only another framework's name for a guard.
   */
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

const INIT_NAMES = /^(?:on|before)?init$|^handle$/;
/** Other frameworks call these, but they are just as often helpers. */
const FOREIGN_INIT_NAMES = /^(?:on|before|_)?init(?:iali[sz]e)?$|^(?:prepare|before)$/;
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
        if (!BUILT_IN.has(name)) this.#checkMember(subject, each, name, "static");
      for (const name of Object.getOwnPropertyNames(each.prototype))
        if (!BUILT_IN.has(name)) this.#checkMember(subject, each.prototype, name, "method");
    }
    let suspects: string[] | undefined;
    const checkInstance = (instance: BaseHandler): void => {
      suspects ??= Object.keys(instance).filter((name) => isSuspect(subject, name));
      for (const name of suspects) this.#checkMember(subject, instance, name, "field");
    };
    const hasNoVerb =
      subject.members.includes("extraMethods") &&
      declared(Class, "extraMethods").length === 0 &&
      !VERBS.some((verb) => hasMethod(Class, verb));
    // No request would ever make an instance of a class without a verb.
    const instance = this.#inspection.probes || hasNoVerb ? probe(Class) : undefined;
    if (instance && this.#inspection.probes) checkInstance(instance);
    if (instance && hasNoVerb)
      for (const verb of VERBS)
        if (Object.hasOwn(instance, verb)) this.#report(Class, verb, verbIsField(Class, verb), false);
    return checkInstance;
  }

  #checkMember(subject: Subject, holder: object, name: string, kind: Kind): void {
    const finding =
      strayMember(subject, holder, name, kind) ??
      strayHook(subject, holder, name, kind, this.#inspection.probes);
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
  return ruleFor(name) !== undefined || hookFor(hooks, name, true) !== undefined;
}

/** The hook that a method was probably meant to be. */
function hookFor(hooks: readonly string[], name: string, takesForeignNames: boolean): string | undefined {
  const lower = name.toLowerCase();
  const isInit =
    INIT_NAMES.test(lower) ||
    (FOREIGN_INIT_NAMES.test(lower) ? takesForeignNames : !NOT_INIT.has(lower) && isTypo(lower, "init"));
  return isInit ? hooks[0] : hooks.find((hook) => isTypo(lower, hook.toLowerCase(), hook.length > 6 ? 1 : 0));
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
  if (ignored.length === 0 || (!ignored.some(isMiddleware) && usesMember(Class, name))) return undefined;
  const fix = hasEffect
    ? `Declare it as \`static ${rule.name} = …\`, or rename it if it means something else.`
    : `This kind of class has no \`static ${rule.name}\`. Put it on the handler.`;
  return [
    `${Class.name}.${name} would have no effect. ${fix}`,
    ignored.some((item) => rule.protects?.(item, name)),
  ];
}

const RETURNS_LITERAL = /^(?:function)?\s*\w*\(\)\s*(?:\{\s*return|=>)\s*\(?[[{]/;

/** A member's value, or what it returns if it only builds a list or an object. A getter that needs a request shows nothing. */
function peek(holder: object, name: string): unknown {
  try {
    const value = (holder as Record<string, unknown>)[name];
    const isSafeToCall =
      typeof value === "function" && RETURNS_LITERAL.test(Function.prototype.toString.call(value));
    return isSafeToCall ? (value as () => unknown).call(holder) : value;
  } catch {
    return undefined;
  }
}

function strayHook(
  subject: Subject,
  holder: object,
  name: string,
  kind: Kind,
  takesForeignNames: boolean,
): Finding {
  const { Class, hooks } = subject;
  const method: unknown = Object.getOwnPropertyDescriptor(holder, name)?.value;
  if (typeof method !== "function") return undefined;
  if (hooks.includes(name) && kind !== "static")
    return kind === "field" ? hookInField(subject, name) : undefined;

  // A static method that takes something, or has another name, is more likely to set the class up.
  if (kind === "static" && (name.toLowerCase() !== hooks[0] || method.length > 0)) return undefined;
  const meant = hookFor(hooks, name, takesForeignNames);
  if (meant === undefined || usesMember(Class, name)) return undefined;
  const fix =
    kind === "static" ? `Make it the method ${meant}(), without \`static\`` : `Put its code in ${meant}()`;
  // Middleware's `init` is refused as a method too.
  const isFatal = name === "init" && meant === "handle";
  return [
    `${Class.name}.${name}() would never be called. ${fix}${isFatal ? "" : ", or rename it if it is a helper"}.`,
    isFatal,
  ];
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

/** Whether a class seems to use a member itself, which is then not meant for the framework. It only withdraws a finding. */
function usesMember(Class: Declaring, name: string): boolean {
  // Methods can be assigned to a prototype, and are then not in the class's text.
  const code = ownChain(Class)
    .flatMap(({ prototype }) => Object.values(Object.getOwnPropertyDescriptors(prototype)))
    .map(({ value }) => (typeof value === "function" ? Function.prototype.toString.call(value) : ""));
  const word = name.replace(/\W/g, ".");
  return new RegExp(`\\.${word}\\b(?!\\s*=[^=])|\\b${word}\\b[^{}]*\\}\\s*=`).test(code.join("\n"));
}

/** Answers anything with itself, so that a field's initialiser can use `this.app` and reach nothing. */
const INERT: unknown = new Proxy(ignore, {
  get: (_target, key) =>
    key === Symbol.toPrimitive ? () => "" : key === "then" || key === Symbol.iterator ? undefined : INERT,
  apply: () => INERT,
  set: () => true,
});

/** Makes an instance that belongs to no request, if the class allows it. */
function probe(Class: new () => BaseHandler): BaseHandler | undefined {
  try {
    const instance = instantiate(Class, INERT as Exchange);
    // Its fields may have opened something.
    void attempt(() => instance.destroy(), ignore, ignore);
    return instance;
  } catch {
    return undefined;
  }
}
