import type { Environment, ILoader } from "nunjucks";
import { toError } from "../../support/errors.js";
import { optionalPeer } from "../../support/lazy.js";
import { readTextFile } from "../../support/text.js";
import { liveMembers, type Data } from "./data.js";
import { STATIC_HINT, type TemplateEngine, type TemplateEngineSetup } from "./engine.js";
import { NUNJUCKS_EXTENSIONS, TemplateFiles } from "./files.js";

const nunjucks = optionalPeer<typeof import("nunjucks")>("nunjucks", "The nunjucks template engine");

export function nunjucksEngine({ dir, options, helpers, debug }: TemplateEngineSetup): TemplateEngine {
  const files = new TemplateFiles(dir, NUNJUCKS_EXTENSIONS);

  // nunjucks's own loader keeps a byte-order mark, and can be led into a sibling of the folder.
  const loader = Object.assign(new (nunjucks().Loader)(), {
    getSource(name: string) {
      const path = files.find(name.startsWith(dir) ? name.slice(dir.length) : name);
      return path ? { src: readTextFile(path), path, noCache: debug } : null;
    },
  });
  const environment = new (nunjucks().Environment)(loader as ILoader, { autoescape: true, ...options });
  for (const [name, helper] of Object.entries(helpers)) environment.addGlobal(name, helper);
  includeAtOnce(environment);
  return { render: (name, data) => render(environment as Internals, name, data) };
}

type Internals = Environment & { globals: object };

type Done = (error: unknown, result?: unknown) => void;

/**
 * nunjucks runs a partial with a callback. It then throws a syntax error in a later tick, where nothing catches
 * it, and passes any other error up the whole chain of partials again from each of them.
 */
function includeAtOnce(environment: Environment): void {
  const load = environment.getTemplate.bind(environment) as (...args: unknown[]) => never;
  // oxlint-disable-next-line typescript/unbound-method -- it is called on each template
  const run = nunjucks().Template.prototype.render as (this: unknown, data: object, frame: unknown) => string;

  function runAtOnce(this: unknown, data: object, frame: unknown, done?: Done): string {
    const text = run.call(this, data, frame);
    done?.(null, text);
    return text;
  }

  environment.getTemplate = (...args: unknown[]) => {
    const done = args.at(-1);
    if (typeof done !== "function") return load(...args);
    // Compiled as it loads, an imported file has its syntax error under its own name.
    if (args.length > 2) args[1] = true;
    return load(...args.slice(0, -1), (error: unknown, template?: { render: unknown }) => {
      if (template) template.render = runAtOnce;
      (done as Done)(error, template);
    });
  };
}

function render(environment: Internals, name: string, data: Data): string {
  const { globals } = environment;
  // nunjucks copies the data's own values, but reads a global only when a template names it.
  const live = liveMembers(data).filter(([key]) => !(key in globals));
  if (live.length > 0) environment.globals = Object.create(globals, Object.fromEntries(live)) as object;
  try {
    return environment.render(name, data);
  } catch (thrown) {
    const error = toError(thrown);
    if (error.message.includes("Unable to call `static`")) error.message += `. ${STATIC_HINT}`;
    throw error;
  } finally {
    environment.globals = globals;
  }
}
