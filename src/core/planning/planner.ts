import { Binder } from "../../features/validation/binder.js";
import { responseShape } from "../../features/validation/response-shape.js";
import { overrideLimits } from "../../config/settings.js";
import type { HandlerLimits } from "../../config/types.js";
import type { ErrorHandlerClass } from "../../handlers/error-handler.js";
import { isMiddlewareClass, type MiddlewareList } from "../../handlers/middleware.js";
import { RequestHandler } from "../../handlers/request-handler.js";
import { WebSocketHandler } from "../../handlers/websocket-handler.js";
import { SAFE_METHODS } from "../../http/cross-site.js";
import { HttpError, type Place } from "../../http/errors.js";
import type { Limits } from "../../http/limits.js";
import { needsOf } from "../injection/providers.js";
import type { Plan, Run, Step } from "../lifecycle/plan.js";
import { callInvalid } from "../../features/forms/refusal.js";
import type { Runtime } from "../lifecycle/runtime.js";
import { loadSession } from "../../features/sessions/hooks.js";
import { declared } from "../../support/classes.js";
import { ConfigError } from "../../support/errors.js";
import { memberOf, attributeTo, withSubject } from "../../support/error-subject.js";
import {
  checkVerbNames,
  hasMethod,
  isSocketClass,
  middlewareBefore,
  middlewareByVerb,
  middlewareOf,
  possibleVerbs,
  schemaIsBypassed,
  schemasOf,
  verbSchemas,
  type Declaring,
  type RouteSetup,
  type SchemaLists,
} from "./declarations.js";
import type { HandlerClass } from "../../wiring/group.js";
import type { Inspector, Subject } from "../../handlers/inspection/inspector.js";
import { KINDS } from "../../handlers/inspection/members.js";
import {
  admit,
  allowRedisplay,
  beginConversation,
  bind,
  callConnect,
  callHandle,
  callInit,
  callVerb,
  checkOrigin,
  construct,
  markRefused,
} from "./steps.js";

/** One plan for safe methods, and one with the cross-site check. */
export type Fallback = (method: string) => Plan;

export interface RoutePlans {
  /** By method in upper case. HEAD is there if GET is. */
  verbs: Map<string, Plan>;
  otherwise: Fallback;
}

const unnamed = (run: Run): Step => ({ name: undefined, run });

/** Turns declarations into steps, and throws for each mistake in them. */
export class Planner {
  readonly #runtime: Runtime;
  readonly #appMiddleware: MiddlewareList;
  readonly #inspector: Inspector;

  constructor(runtime: Runtime, appMiddleware: MiddlewareList, inspector: Inspector) {
    this.#inspector = inspector;
    this.#runtime = runtime;
    this.#appMiddleware = appMiddleware;
  }

  /** For a request that no handler takes: the app's middleware, and then `last`. */
  fallback(last: Run, more: MiddlewareList = [], session = true): Fallback {
    const steps = [
      ...(session ? [unnamed(loadSession)] : []),
      ...this.#middlewareSteps([...this.#appMiddleware, ...more]),
      unnamed(last),
    ];
    const safe = { steps, limits: this.#runtime.config.limits, responseShape: undefined };
    const unsafe = { ...safe, steps: [unnamed(checkOrigin), ...steps] };
    return (method) => (SAFE_METHODS.has(method) ? safe : unsafe);
  }

  /** A static file loads no session, unless the app has middleware that could be a guard and need it. */
  staticFile(send: Run): Plan {
    const needsSession = this.#appMiddleware.some(
      (item) => isMiddlewareClass(item) && !optsOut(item, "session"),
    );
    return this.fallback(send, [], needsSession)("GET");
  }

  /** It runs without a plan, so it is only checked. */
  errorHandler(Class: ErrorHandlerClass): void {
    this.#construct({ Class, ...KINDS.errorHandler, middleware: this.#appMiddleware });
  }

  route(setup: RouteSetup): RoutePlans {
    return isSocketClass(setup.handler) ? this.#socket(setup) : this.#http(setup);
  }

  #http(setup: RouteSetup): RoutePlans {
    const { handler } = setup;
    checkVerbNames(handler);
    const verbs = new Map<string, Plan>();
    const possible = possibleVerbs(handler);
    const middlewareFor = middlewareByVerb(setup, this.#appMiddleware);
    const all = possible.flatMap(middlewareFor);
    const defined = possible.filter((verb) => hasMethod(handler, verb));
    const used = defined.map(middlewareFor);
    const partial = all.filter((item) => used.some((list) => !list.includes(item)));
    const make = this.#construct({ Class: handler, ...KINDS.handler, middleware: all, partial });
    const page = this.#pageSteps(setup, make);
    for (const verb of possible) {
      const method = verb === "head" && !defined.includes(verb) ? "get" : verb;
      // Read for every verb, so that a mistake shows even in the part for a verb that is not defined.
      const schemas = verbSchemas(handler, method);
      if (!defined.includes(method)) continue;

      const name = `${handler.name}.${method}`;
      const binders = bindersOf(schemas, ["body", "form"]);
      const afterInit = [...binders.map((binder) => bind(binder, false)), callVerb(method)];
      const isUnsafe = !SAFE_METHODS.has(verb.toUpperCase());
      const steps = [
        ...(page && isUnsafe ? [unnamed(allowRedisplay(page))] : []),
        ...this.#opening(handler, middlewareFor(verb), isUnsafe),
        ...this.#handlerSteps(handler, make, schemas, name, afterInit),
      ];
      verbs.set(verb.toUpperCase(), {
        steps,
        limits: this.#limitsOf(handler),
        responseShape: responseShape(schemas.response.at(-1), name),
        input: {
          binders,
          firstStep: steps.length - afterInit.length,
          hasOwnInvalid: handler.prototype.invalid !== RequestHandler.prototype.invalid,
        },
      });
    }
    const allow = [...new Set([...verbs.keys(), "OPTIONS"])].join(", ");
    return {
      verbs,
      otherwise: this.#missingVerb(
        setup,
        answerMissingVerb(allow, this.#runtime.config.methodNotAllowed ? 405 : 404),
      ),
    };
  }

  /** GET's steps, for a class that shows a refused form with them. The session is loaded by then. */
  #pageSteps(setup: RouteSetup, make: Run): Step[] | undefined {
    const { handler } = setup;
    if (declared(handler, "redisplay").at(-1) !== true) return undefined;
    if (!hasMethod(handler, "get")) {
      const message = `${handler.name}.redisplay needs a get() to draw the page. Add one, or write invalid().`;
      throw withSubject(new ConfigError(message), memberOf(handler, "redisplay"));
    }
    const afterInit = [markRefused, callVerb("get")];
    return [
      ...this.#middlewareSteps(middlewareOf(setup, this.#appMiddleware, "get")),
      ...this.#handlerSteps(handler, make, verbSchemas(handler, "get"), `${handler.name}.get`, afterInit),
    ];
  }

  #socket(setup: RouteSetup): RoutePlans {
    const { handler } = setup;
    const schemas = schemasOf(handler, ["params", "query", "message"]);
    checkSocketStyle(handler, schemas);
    const rules = {
      messageBinders: schemas.message.map((schema) => new Binder("message", schema)),
      protocols: declared<string[]>(handler, "protocols").at(-1) ?? [],
    };
    const middleware = middlewareOf(setup, this.#appMiddleware, "get");
    const steps = [
      ...this.#opening(handler, middleware, true),
      unnamed(beginConversation(rules)),
      ...this.#handlerSteps(
        handler,
        this.#construct({ Class: handler, ...KINDS.socket, middleware }),
        schemas,
        `${handler.name}.init`,
        [admit],
      ),
    ];
    const plan = { steps, limits: this.#limitsOf(handler), responseShape: undefined };
    return { verbs: new Map([["GET", plan]]), otherwise: this.#missingVerb(setup, askForUpgrade) };
  }

  /** Of a group's middleware only the Connect functions run, so that a CORS preflight gets past its guards. */
  #missingVerb({ handler, groupMiddleware }: RouteSetup, answer: Run): Fallback {
    return this.fallback(
      answer,
      groupMiddleware.filter((item) => !isMiddlewareClass(item)),
      !optsOut(handler, "session"),
    );
  }

  #opening(handler: Declaring, middleware: MiddlewareList, isUnsafe: boolean): Step[] {
    return [
      ...(isUnsafe && !optsOut(handler, "csrf") ? [unnamed(checkOrigin)] : []),
      ...(optsOut(handler, "session") ? [] : [unnamed(loadSession)]),
      ...this.#middlewareSteps(middleware),
    ];
  }

  #middlewareSteps(list: MiddlewareList): Step[] {
    return list.flatMap((item): Step[] => {
      if (!isMiddlewareClass(item))
        return [
          { name: item.name || "anonymous", run: callConnect(item), middleware: item, isConnect: true },
        ];
      const before = middlewareBefore(item);
      const own = [
        unnamed(this.#construct({ Class: item, ...KINDS.middleware, middleware: list })),
        ...bindSteps(schemasOf(item, ["params", "query"]), ["params", "query"], false),
        unnamed(callHandle),
      ];
      return [
        ...this.#middlewareSteps(before),
        ...own.map((step) => ({ ...step, name: item.name, middleware: item })),
      ];
    });
  }

  #handlerSteps(
    handler: HandlerClass,
    make: Run,
    schemas: SchemaLists,
    name: string,
    afterInit: Run[],
  ): Step[] {
    const early = bindSteps(schemas, ["params", "query"], true);
    const hasInit = [RequestHandler, WebSocketHandler].every(
      (Base) => handler.prototype.init !== Base.prototype.init,
    );
    const initName = hasInit ? `${handler.name}.init` : name;
    return [
      // init() is always called: one that is an instance's field cannot be seen from here, and may be a guard.
      ...[unnamed(make), ...early, unnamed(callInit)].map((step) => ({ ...step, name: initName })),
      ...[...(early.length > 0 ? [callInvalid] : []), ...afterInit].map((run) => ({ name, run })),
    ];
  }

  #construct(subject: Subject): Run {
    const { Class } = subject;
    const { providers } = this.#runtime;
    providers.checkClass(Class);
    const factories = needsOf(Class).filter((key) => providers.factories.has(key));
    return construct(Class, factories, this.#inspector.inspect(subject));
  }

  #limitsOf(handler: Declaring): Limits {
    return declared<HandlerLimits>(handler, "limits").reduce<Limits>(
      (limits, overrides) =>
        attributeTo(memberOf(handler, "limits"), () => overrideLimits(limits, overrides, handler.name)),
      this.#runtime.config.limits,
    );
  }
}

function optsOut(Class: object, member: "csrf" | "session"): boolean {
  return declared(Class, member).at(-1) === false;
}

function bindersOf(schemas: SchemaLists, places: Place[]): Binder[] {
  const binders = [];
  for (const place of places) for (const schema of schemas[place]) binders.push(new Binder(place, schema));
  return binders;
}

function bindSteps(schemas: SchemaLists, places: Place[], guardsFollow: boolean): Step[] {
  return bindersOf(schemas, places).map((binder) => ({ ...unnamed(bind(binder, guardsFollow)), binder }));
}

function checkSocketStyle(handler: Declaring, schemas: SchemaLists): void {
  const styles = ["onJSON", "onMessage", "serve"].filter((hook) => hasMethod(handler, hook));
  if (styles.length > 1) throw new ConfigError(`${handler.name} has ${styles.join("() and ")}(). Keep one.`);
  if (styles[0] === "onMessage" && schemas.message.length > 0)
    throw new ConfigError(schemaIsBypassed(handler));
}

function answerMissingVerb(allow: string, status: number): Run {
  return ({ request, response }) => {
    response.setHeader("allow", allow);
    if (request.method !== "OPTIONS")
      throw new HttpError(status, `This path does not answer ${request.method}.`);
    response.statusCode = 204;
  };
}

const askForUpgrade: Run = ({ response }) => {
  response.setHeader("upgrade", "websocket");
  throw new HttpError(426, "This path is a WebSocket.");
};
