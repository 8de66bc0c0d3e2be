import { isMiddlewareClass } from "../../handlers/middleware.js";
import type { Operation, OperationNotes } from "./document.js";
import { declared } from "../../support/classes.js";
import {
  hasMethod,
  middlewareOf,
  possibleVerbs,
  schemasOf,
  verbSchemas,
} from "../../core/planning/declarations.js";
import type { Entry, RouteTable } from "../../core/planning/route-table.js";

// What an app's routes declare, for the OpenAPI document and `kwiscale routes`.

export function definedVerbs({ route: { handler }, isSocket }: Entry): string[] {
  return isSocket ? ["get"] : possibleVerbs(handler).filter((verb) => hasMethod(handler, verb));
}

export function operationsOf(table: RouteTable): Operation[] {
  return table.router.entries.flatMap((entry) => {
    const { route, pattern, isSocket, data } = entry;
    const notes = declared<false | Record<string, OperationNotes>>(route.handler, "openapi");
    if (isSocket || notes.at(-1) === false) return [];

    return definedVerbs(entry).map((verb) => {
      const own = verbSchemas(route.handler, verb);
      const guards = middlewareOf(data.setup, table.middleware, verb).filter(isMiddlewareClass);
      const all = [...guards.map((guard) => schemasOf(guard, ["params", "query"])), own];
      return {
        routeName: route.name,
        pattern,
        verb,
        params: all.flatMap((schemas) => schemas.params),
        query: all.flatMap((schemas) => schemas.query),
        body: [...own.body],
        form: [...own.form],
        response: own.response.at(-1),
        notes: Object.assign({}, ...notes.map((byVerb) => byVerb && byVerb[verb])) as OperationNotes,
      };
    });
  });
}
