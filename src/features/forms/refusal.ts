import { dotted, FailedForm, type Sent } from "../validation/failed-form.js";
import { asTyped } from "../validation/convert.js";
import { nest, type Entry } from "../validation/nest.js";
import type { Shape } from "../validation/shape.js";
import { hasBody } from "../../http/body.js";
import { SAFE_METHODS } from "../../http/cross-site.js";
import { wantsPage } from "../../http/error-page.js";
import { ValidationError, type Place } from "../../http/errors.js";
import { OversizedUpload, type Form } from "../../http/multipart.js";
import { isRecord } from "../../support/json.js";
import { after, ignore, type MaybePromise } from "../../support/maybe.js";
import { takeResult } from "../../core/lifecycle/answer.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import { clearReply } from "../../core/lifecycle/failure.js";
import type { Run } from "../../core/lifecycle/plan.js";

// The way of input that is refused, by a schema, by `reject()` or for its size: `invalid()`, and then `redisplay`.

/** Tells what `reject()` threw from a ValidationError of the user's own, which goes to the error page. */
class Rejection extends ValidationError {}

export function rejection(exchange: Exchange, fields: Record<string, string>): ValidationError {
  const messages = isRecord(fields) ? Object.values(fields) : [];
  if (messages.length === 0 || messages.some((message) => typeof message !== "string"))
    throw new TypeError('reject() takes a message for each bad field, as in { name: "Taken" }.');
  return new Rejection(placeOf(exchange), { ...fields });
}

function placeOf(exchange: Exchange): Place {
  const { plan, request } = exchange;
  const declared = plan.input?.binders[0]?.place;
  if (declared) return declared;
  if (SAFE_METHODS.has(request.method!)) return "query";
  return hasBody(request) && !exchange.useBody().isForm ? "body" : "form";
}

/** What to run in the place of the error page, if `thrown` is refused input that the handler can show. */
export function recoveryFrom(exchange: Exchange, thrown: unknown): Run | undefined {
  const { redisplay, inputs, plan, request } = exchange;
  if (redisplay?.hasBegun || exchange.isTakenOver) return undefined;
  if (inputs?.rejection) {
    const { rejection: reason } = inputs;
    const isForm = thrown === reason && (reason.place === "form" || reason.place === "body");
    return isForm && redisplay && wantsPage(request) ? () => redisplay.begin(reason) : undefined;
  }
  if (thrown instanceof Rejection)
    return async () => refuseInVerb(exchange, thrown, await readSent(exchange, thrown.place));
  // Before then, invalid() could show its page to someone whom a guard was about to refuse.
  if (thrown instanceof OversizedUpload && exchange.nextStep > (plan.input?.firstStep ?? Infinity))
    return () => refuseOversized(exchange, thrown);
  return undefined;
}

/** Notes a refusal, for `invalid()` and for the templates. */
export function refuse(exchange: Exchange, error: ValidationError, sent: Sent, shapes: Shape[]): void {
  exchange.useInputs().rejection = error;
  exchange.form ??= new FailedForm(error, sent, shapes);
}

export function callInvalid(exchange: Exchange): MaybePromise<void> {
  const error = exchange.inputs?.rejection;
  if (!error) return;
  exchange.response.statusCode = 400;
  return after(
    after(exchange.instance.invalid(error), (result) => takeResult(exchange, result)),
    () => {
      const hasAnswered = exchange.isStopped || exchange.isTakenOver || exchange.response.statusCode !== 400;
      exchange.isStopped = true;
      if (!hasAnswered) throw error;
    },
  );
}

/** A form as its schema gets it. */
export function entriesOf({ runtime }: Exchange, { fields, files }: Form): Entry[] {
  if (runtime.config.forms.lineBreaks === "asSent") return [...fields, ...files];
  return [...Array.from(fields, ([name, text]): Entry => [name, text.replaceAll("\r\n", "\n")]), ...files];
}

export function shapesOf({ plan }: Exchange): Shape[] {
  return plan.input?.binders.flatMap(({ shape }) => shape ?? []) ?? [];
}

async function readSent(exchange: Exchange, place: Place): Promise<Sent> {
  if (place === "query") return { entries: exchange.query };
  const body = exchange.useBody();
  // A body that is not JSON may be just what was rejected.
  if (place === "body") return { json: await body.json().catch(ignore) };
  return { entries: entriesOf(exchange, await body.form()) };
}

/** The schemas still judge the other fields, so that the visitor learns of all that is wrong at once. */
async function refuseOversized(exchange: Exchange, upload: OversizedUpload): Promise<void> {
  const { input, limits } = exchange.plan;
  const { form, dropped, isCut } = upload.rest;
  const entries = entriesOf(exchange, form);
  const paths = [...dropped].map(dotted);
  const others: [string, string][] = [];
  for (const binder of isCut ? [] : input!.binders) {
    const { error } = await binder.bindEntries(entries, limits);
    others.push(...Object.entries(error?.fields ?? {}));
  }
  const fields = Object.fromEntries([
    ...others.filter(([field]) => !paths.some((path) => `${field}.`.startsWith(`${path}.`))),
    [paths[0]!, upload.advice],
  ]);
  await refuseInVerb(exchange, new ValidationError("form", fields), { entries, isCut });
}

/** Takes back what the verb has written, and goes on as if a schema had failed. */
async function refuseInVerb(exchange: Exchange, error: ValidationError, sent: Sent): Promise<void> {
  const shapes = shapesOf(exchange);
  const [shape] = shapes;
  const values = "json" in sent ? sent.json : asTyped(nest(sent.entries, shape, exchange.plan.limits), shape);
  // Not Object.assign, which would take a JSON key "__proto__" for the prototype.
  if (isRecord(values)) Object.defineProperties(error.values, Object.getOwnPropertyDescriptors(values));
  await exchange.pending?.settle();
  clearReply(exchange, 400);
  refuse(exchange, error, sent, shapes);
  await callInvalid(exchange);
}
