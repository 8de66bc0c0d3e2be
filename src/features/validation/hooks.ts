import { takeResult } from "../../core/lifecycle/answer.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Feature, Target } from "../../core/lifecycle/hooks.js";
import { overrides } from "../../core/lifecycle/instance.js";
import type { Plan, Run } from "../../core/lifecycle/plan.js";
import { isSocketClass, possibleVerbs } from "../../core/planning/declarations.js";
import { hasBody } from "../../http/body.js";
import { HttpError, type Place, type ValidationError } from "../../http/errors.js";
import type { Form } from "../../http/multipart.js";
import { after, type MaybePromise } from "../../support/maybe.js";
import { Binder } from "./binder.js";
import { schemasOf, socketSchemas, verbSchemas, type SchemaLists } from "./declared-schemas.js";
import { FailedForm, type Sent } from "./failed-form.js";
import { INPUTS, inputsOf } from "./inputs.js";
import type { Entry } from "./nest.js";
import type { Shape } from "./shape.js";

const bodyBinders = new WeakMap<Target, Binder[]>();
const urlBinders = new WeakMap<Run, Binder>();
/** The targets of apps whose `forms.lineBreaks` is "lf". */
const wantsLf = new WeakSet<Target>();

/** Checks the path and the query before each guard, and the body or the form before the verb. */
export function validationFeature(lineBreaks: "asSent" | "lf"): Feature {
  return (target) => {
    const { kind, handler, verb } = target;
    if (kind === "fallback") checkUndefinedVerbs(target);
    const own = verb ? verbSchemas(handler!, verb) : kind === "socket" ? socketSchemas(handler!) : undefined;
    const early = own ? urlSteps(own, true) : [];
    const binders = kind === "verb" ? bindersOf(own!, ["body", "form"]) : [];
    bodyBinders.set(target, binders);
    if (lineBreaks === "lf") wantsLf.add(target);
    return {
      beforeGuard: (Class) =>
        Class === handler ? early : urlSteps(schemasOf(Class, ["params", "query"]), false),
      beforeVerb: [
        ...(early.length > 0 ? [callInvalid] : []),
        ...binders.map((binder) => bind(binder, false)),
      ],
    };
  };
}

/** Gives a form's fields and files as a schema gets them. */
export function entriesOf({ target }: Plan, { fields, files }: Form): Entry[] {
  if (!wantsLf.has(target)) return [...fields, ...files];
  return [...Array.from(fields, ([name, text]): Entry => [name, text.replaceAll("\r\n", "\n")]), ...files];
}

/** Gives a plan's binders for the body or the form. */
export function bodyBindersOf({ target }: Plan): Binder[] {
  return bodyBinders.get(target) ?? [];
}

export function bodyShapesOf({ plan }: Exchange): Shape[] {
  return bodyBindersOf(plan).flatMap(({ shape }) => shape ?? []);
}

/** Gives a plan's binders for the path or the query, the handler's own first. */
export function urlBindersOf({ steps }: Plan, place: Place): Binder[] {
  const binders: Binder[] = [];
  for (const { run } of steps) {
    const binder = urlBinders.get(run);
    if (binder?.place === place) binders.unshift(binder);
  }
  return binders;
}

/** Notes that input was refused, for `invalid()` and for the templates. */
export function refuse(exchange: Exchange, error: ValidationError, sent: Sent, shapes: Shape[]): void {
  const inputs = inputsOf(exchange);
  inputs.rejection = error;
  inputs.failedForm ??= new FailedForm(error, sent, shapes);
  exchange.error ??= error;
}

/** Lets `invalid()` answer for refused input. If it does not, the refusal is thrown. */
export function callInvalid(exchange: Exchange): MaybePromise<void> {
  const error = INPUTS.get(exchange)?.rejection;
  if (!error) return;
  exchange.response.statusCode = 400;
  const instance = exchange.instance as unknown as { invalid(error: ValidationError): unknown };
  return after(
    after(instance.invalid(error), (result) => takeResult(exchange, result)),
    () => {
      const hasAnswered = exchange.isStopped || exchange.isTakenOver || exchange.response.statusCode !== 400;
      exchange.isStopped = true;
      if (!hasAnswered) throw error;
    },
  );
}

/** A mistake should show even in the schemas of a verb that the class does not define. */
function checkUndefinedVerbs({ handler, isUnsafe }: Target): void {
  if (handler && isUnsafe && !isSocketClass(handler))
    for (const verb of possibleVerbs(handler)) verbSchemas(handler, verb);
}

function bindersOf(schemas: SchemaLists, places: Place[]): Binder[] {
  return places.flatMap((place) => schemas[place].map((schema) => new Binder(place, schema)));
}

function urlSteps(schemas: SchemaLists, waitsForInit: boolean): Run[] {
  return bindersOf(schemas, ["params", "query"]).map((binder) => {
    const run = bind(binder, waitsForInit);
    urlBinders.set(run, binder);
    return run;
  });
}

/** `waitsForInit`: a handler's own `invalid()` must not show its page to those whom `init()` refuses. */
function bind(binder: Binder, waitsForInit: boolean): Run {
  const check = (exchange: Exchange, sent: Sent): MaybePromise<void> => {
    const verdict =
      "json" in sent ? binder.bindJson(sent.json) : binder.bindEntries(sent.entries, exchange.plan.limits);
    return after(verdict, (bound) => {
      if (!bound.error) return void inputsOf(exchange).values.set(binder.schema, bound.value);
      const ownShape = binder.shape ? [binder.shape] : [];
      refuse(exchange, bound.error, sent, binder.place === "form" ? bodyShapesOf(exchange) : ownShape);
      if (!waitsForInit || !overrides(exchange.instance, "invalid")) return callInvalid(exchange);
    });
  };
  return (exchange) => (INPUTS.get(exchange)?.rejection ? undefined : read(exchange, binder, check));
}

function read(
  exchange: Exchange,
  { place }: Binder,
  check: (exchange: Exchange, sent: Sent) => MaybePromise<void>,
): MaybePromise<void> {
  if (place === "params") return check(exchange, { entries: Object.entries(exchange.vars) });
  if (place === "query") return check(exchange, { entries: exchange.query });
  const body = exchange.useBody();
  if (place === "body")
    return after(hasBody(exchange.request) ? body.json() : undefined, (json) => check(exchange, { json }));
  if (!body.isForm && hasBody(exchange.request)) {
    throw new HttpError(415, "A form is expected: application/x-www-form-urlencoded or multipart/form-data.");
  }
  return body.form().then((form) => check(exchange, { entries: entriesOf(exchange.plan, form) }));
}
