import type { KnownName } from "../features/templates/declared.js";
import type { UrlParams, UrlQuery } from "../core/routing/url.js";

/** Each route's parameters, by name. `kwiscale check` fills it in; while it is empty, any name compiles. */
export interface Routes {}

export type RouteName<Name extends string> = KnownName<Routes, Name>;

export type UrlArguments<Name extends string> = [Name] extends [keyof Routes]
  ? {} extends Routes[Name]
    ? [params?: Routes[Name] & {}, query?: UrlQuery]
    : [params: Routes[Name] & {}, query?: UrlQuery]
  : [params?: UrlParams, query?: UrlQuery];
