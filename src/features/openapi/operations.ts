import { isMiddlewareClass } from "../../core/lifecycle/instance.js";
import { definedVerbs, middlewareOf } from "../../core/planning/declarations.js";
import type { RouteTable } from "../../core/planning/route-table.js";
import { declared } from "../../support/classes.js";
import { schemasOf, verbSchemas } from "../validation/declared-schemas.js";
import type { Operation, OperationNotes } from "./document.js";

/** Gives what an app's routes declare, for the OpenAPI document. */
export function operationsOf(table: RouteTable): Operation[] {
  return table.router.entries.flatMap(({ route, pattern, isSocket, data }) => {
    const notes = declared<false | Record<string, OperationNotes>>(route.handler, "openapi");
    if (isSocket || notes.at(-1) === false) return [];

    return definedVerbs(route.handler).map((verb) => {
      const own = verbSchemas(route.handler, verb);
      const guards = middlewareOf(data.setup, table.middleware, verb).filter(isMiddlewareClass);
      const all = [...guards.map((guard) => schemasOf(guard, ["params", "query"])), own];
      return {
        ...own,
        routeName: route.name,
        pattern,
        verb,
        params: all.flatMap((schemas) => schemas.params),
        query: all.flatMap((schemas) => schemas.query),
        notes: Object.assign({}, ...notes.map((byVerb) => byVerb && byVerb[verb])) as OperationNotes,
      };
    });
  });
}
