import type { Exchange } from "../../core/lifecycle/exchange.js";
import { clearReply } from "../../core/lifecycle/failure.js";
import type { Run } from "../../core/lifecycle/plan.js";
import { hasBody } from "../../http/body.js";
import { SAFE_METHODS } from "../../http/cross-site.js";
import { wantsPage } from "../../http/error-page.js";
import { ValidationError, type Place } from "../../http/errors.js";
import { OversizedUpload } from "../../http/multipart.js";
import { isRecord } from "../../support/json.js";
import { ignore } from "../../support/maybe.js";
import { asTyped } from "../validation/convert.js";
import { dotted, type Sent } from "../validation/failed-form.js";
import { bodyBindersOf, bodyShapesOf, callInvalid, entriesOf, refuse } from "../validation/hooks.js";
import { INPUTS } from "../validation/inputs.js";
import { nest } from "../validation/nest.js";
import { REDISPLAY } from "./redisplay.js";

// What happens to input that a schema, `reject()` or a limit refuses: `invalid()`, and then `redisplay`.

/** Tells what `reject()` threw from a ValidationError of the user's own, which goes to the error page. */
class Rejection extends ValidationError {}

export function rejection(exchange: Exchange, fields: Record<string, string>): ValidationError {
  const messages = isRecord(fields) ? Object.values(fields) : [];
  if (messages.length === 0 || messages.some((message) => typeof message !== "string"))
    throw new TypeError('reject() takes a message for each bad field, as in { name: "Taken" }.');
  return new Rejection(placeOf(exchange), { ...fields });
}

function placeOf(exchange: Exchange): Place {
  const { request } = exchange;
  const declared = bodyBindersOf(exchange.plan)[0]?.place;
  if (declared) return declared;
  if (SAFE_METHODS.has(request.method!)) return "query";
  return hasBody(request) && !exchange.useBody().isForm ? "body" : "form";
}

/** Gives what to run in the place of the error page, if `thrown` is refused input that the handler can show. */
export function recoveryFrom(exchange: Exchange, thrown: Error): Run | undefined {
  const redisplay = REDISPLAY.get(exchange);
  if (redisplay?.hasBegun || exchange.isTakenOver) return undefined;
  const reason = INPUTS.get(exchange)?.rejection;
  if (reason) {
    const isForm = thrown === reason && (reason.place === "form" || reason.place === "body");
    return isForm && redisplay && wantsPage(exchange.request) ? () => redisplay.begin(reason) : undefined;
  }
  if (thrown instanceof Rejection)
    return async () => refuseInVerb(exchange, thrown, await readSent(exchange, thrown.place));
  // Any earlier, invalid() could show its page to someone whom a guard was about to refuse.
  if (thrown instanceof OversizedUpload && exchange.nextStep > exchange.plan.guardSteps)
    return () => refuseOversized(exchange, thrown);
  return undefined;
}

async function readSent(exchange: Exchange, place: Place): Promise<Sent> {
  if (place === "query") return { entries: exchange.query };
  const body = exchange.useBody();
  // A body that is not JSON may be just what was rejected.
  if (place === "body") return { json: await body.json().catch(ignore) };
  return { entries: entriesOf(exchange.plan, await body.form()) };
}

/** The schemas still judge the other fields, so that the visitor learns of all that is wrong at once. */
async function refuseOversized(exchange: Exchange, upload: OversizedUpload): Promise<void> {
  const { form, dropped, isCut } = upload.rest;
  const entries = entriesOf(exchange.plan, form);
  const paths = [...dropped].map(dotted);
  const others: [string, string][] = [];
  for (const binder of isCut ? [] : bodyBindersOf(exchange.plan)) {
    const { error } = await binder.bindEntries(entries, exchange.plan.limits);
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
  const shapes = bodyShapesOf(exchange);
  const [shape] = shapes;
  const values = "json" in sent ? sent.json : asTyped(nest(sent.entries, shape, exchange.plan.limits), shape);
  // Not Object.assign, which would take a JSON key "__proto__" for the prototype.
  if (isRecord(values)) Object.defineProperties(error.values, Object.getOwnPropertyDescriptors(values));
  await exchange.pending?.settle();
  clearReply(exchange, 400);
  refuse(exchange, error, sent, shapes);
  await callInvalid(exchange);
}
