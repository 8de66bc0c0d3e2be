import type { Environment, ILoader } from "nunjucks";
import { lazy, optionalPeer } from "../support/lazy.js";
import { checkPackage } from "./self-check.js";

const nunjucks = optionalPeer<typeof import("nunjucks")>("nunjucks", "The nunjucks template engine");

type GetSource = (name: string) => { src: string; path: string; noCache?: boolean } | null;
type Done = (error: unknown, result?: unknown) => void;

/** An environment that throws a partial's errors within the call of `render`. */
export function createEnvironment(getSource: GetSource, options: object): Environment {
  checkPatches();
  return patchedEnvironment(getSource, options);
}

/** Renders with more globals, which may be getters: nunjucks reads a global only when a template names it. */
export function renderWithGlobals(
  environment: Environment,
  name: string,
  data: object,
  more: [string, PropertyDescriptor][],
): string {
  const internals = environment as Environment & { globals: object };
  const { globals } = internals;
  const added = more.filter(([key]) => !(key in globals));
  if (added.length > 0) internals.globals = Object.create(globals, Object.fromEntries(added)) as object;
  try {
    return environment.render(name, data);
  } finally {
    internals.globals = globals;
  }
}

/**
 * nunjucks runs a partial with a callback. It then throws a syntax error in a later tick, where nothing catches
 * it, and passes any other error up the whole chain of partials again from each of them. So here it gets none.
 */
function patchedEnvironment(getSource: GetSource, options: object): Environment {
  const loader = Object.assign(new (nunjucks().Loader)(), { getSource });
  const environment = new (nunjucks().Environment)(loader as ILoader, options);
  const load = environment.getTemplate.bind(environment) as (...args: unknown[]) => never;
  environment.getTemplate = (...args: unknown[]) => {
    const done = args.at(-1);
    if (typeof done !== "function") return load(...args);
    // Compiled as it loads, an imported file has its syntax error under its own name.
    if (args.length > 2) args[1] = true;
    return load(...args.slice(0, -1), (error: unknown, template?: { render: unknown }) => {
      if (template) template.render = renderAtOnce;
      (done as Done)(error, template);
    });
  };
  return environment;
}

let callbacksTaken = 0;

function renderAtOnce(this: unknown, data: object, frame: unknown, done?: Done): string {
  const text = (nunjucks().Template.prototype.render as typeof renderAtOnce).call(this, data, frame);
  if (done) callbacksTaken++;
  done?.(null, text);
  return text;
}

// With a partial that works: if the patch had no effect, a broken one would end the process.
const checkPatches = lazy(() => {
  nunjucks();
  const getSource: GetSource = (path) => ({
    path,
    src: path === "page" ? '{% include "part" %}' : "{{ a }}",
  });
  const works = (): boolean =>
    renderWithGlobals(patchedEnvironment(getSource, {}), "page", {}, [["a", { get: () => "ok" }]]) === "ok" &&
    callbacksTaken > 0;
  checkPackage("nunjucks", "how it runs partials or finds globals", works, process.cwd());
});
