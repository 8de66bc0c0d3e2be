import type { Exchange } from "../../core/lifecycle/exchange.js";
import { hasBody } from "../../http/body.js";
import { ParseError, ValidationError, type Place } from "../../http/errors.js";
import type { Form } from "../../http/multipart.js";
import type { Upload } from "../../http/uploads.js";
import { handled, ignore } from "../../support/maybe.js";
import { BoundFields, type CheckRead } from "./bound-fields.js";
import { asConverted } from "./field-lookup.js";
import { EntryReader, jsonReader, type FieldReader } from "./field-reader.js";
import { bodyBindersOf, entriesOf, urlBindersOf } from "./hooks.js";
import { INPUTS, inputsOf } from "./inputs.js";

// What `vars`, `query`, `postValue` and their like give. Where the route has a schema they read as it does, or a
// client could show one value to a guard and another to the verb. Elsewhere they give what was sent.

export interface PostedFields {
  fields: URLSearchParams;
  files(name: string): Upload[];
}

export function readVars(exchange: Exchange): Record<string, string> {
  const { vars } = exchange;
  for (const { shape } of urlBindersOf(exchange.plan, "params"))
    for (const [name, text] of Object.entries(vars)) vars[name] = asConverted(text, shape?.property(name));
  return vars;
}

export function readQuery(exchange: Exchange): URLSearchParams {
  const known = INPUTS.get(exchange)?.query;
  if (known) return known;
  const { query, plan } = exchange;
  const shapes = urlBindersOf(exchange.plan, "query").map(({ shape }) => shape);
  if (shapes.length === 0) return query;
  const reader = new EntryReader(() => query, shapes, plan.limits);
  return (inputsOf(exchange).query = new BoundFields(query, reader, checkerOf(exchange, "query")));
}

export function readPosted(exchange: Exchange): Promise<PostedFields> {
  const known = INPUTS.get(exchange)?.posted;
  if (known) return known;
  if (bodyBindersOf(exchange.plan).length === 0) return exchange.useBody().form().then(asSent);
  return (inputsOf(exchange).posted = handled(readBound(exchange)));
}

export function readJson(exchange: Exchange): Promise<unknown> {
  const body = exchange.useBody();
  if (bodyBindersOf(exchange.plan)[0]?.place !== "form" || !body.isForm) return body.json();
  // One text can be both JSON and a form, with other values in each.
  return handled(Promise.reject(new ParseError("The body is a form, where JSON was expected.")));
}

async function readBound(exchange: Exchange): Promise<PostedFields> {
  const { plan } = exchange;
  const binders = bodyBindersOf(plan);
  const body = exchange.useBody();
  if (binders[0]!.place === "body") {
    // The schema takes JSON whatever the Content-Type. Its own step refuses any other body.
    const json = hasBody(exchange.request) ? await body.json().catch(ignore) : undefined;
    if (json === undefined) return asSent(await body.form());
    const reader = jsonReader(json, binders[0]!.jsonShape());
    return bound({ fields: new URLSearchParams(), files: [] }, reader, checkerOf(exchange, "body"));
  }
  const form = await body.form();
  const shapes = binders.map(({ shape }) => shape).reverse();
  const reader = new EntryReader(() => entriesOf(plan, form), shapes, plan.limits);
  return bound(form, reader, checkerOf(exchange, "form"));
}

function asSent({ fields, files }: Form): PostedFields {
  return { fields, files: (name) => files.filter(([field]) => field === name).map(([, file]) => file) };
}

function bound(form: Form, reader: FieldReader, check: CheckRead): PostedFields {
  return {
    fields: new BoundFields(form.fields, reader, check),
    files(name) {
      const found = reader.find(name);
      if (!found) return asSent(form).files(name);
      check(name, found, false);
      return found.values.filter((value): value is Upload => typeof value !== "string");
    },
  };
}

function checkerOf(exchange: Exchange, place: Place): CheckRead {
  return (name, { values, isAmbiguous, isRenumbered }, wantsOne) => {
    // The request is already decided, and its page may still want to show what was sent.
    if (exchange.hasLeftSteps || INPUTS.get(exchange)?.rejection) return;
    if (isAmbiguous && (wantsOne || values.length < 2))
      throw new ValidationError(place, { [name]: "Send one value for this field." });
    // A verb that asks for an item by its name has the schema's list too, and means the name.
    if (isRenumbered && exchange.nextStep < exchange.plan.steps.length)
      throw new ValidationError(place, { [name]: "Number the items of this list from 0, with no gaps." });
  };
}
