import type { ILoader } from "nunjucks";
import { optionalPeer } from "../support/lazy.js";
import { readTextFile } from "../support/text.js";
import type { TemplateEngine, TemplateEngineSetup } from "./engine.js";
import { NUNJUCKS_EXTENSIONS, TemplateFiles } from "./files.js";

const nunjucks = optionalPeer<typeof import("nunjucks")>("nunjucks", "The nunjucks template engine");

export function nunjucksEngine({ dir, options, helpers, debug }: TemplateEngineSetup): TemplateEngine {
  const { Environment, Loader } = nunjucks();
  const files = new TemplateFiles(dir, NUNJUCKS_EXTENSIONS);

  // nunjucks's own loader keeps a byte-order mark, and can be led into a sibling of the folder.
  const loader = Object.assign(new Loader(), {
    getSource(name: string) {
      const path = files.find(name.startsWith(dir) ? name.slice(dir.length) : name);
      return path ? { src: readTextFile(path), path, noCache: debug } : null;
    },
  });
  const environment = new Environment(loader as ILoader, { autoescape: true, ...options });
  for (const [name, helper] of Object.entries(helpers)) environment.addGlobal(name, helper);
  return { render: (name, data) => environment.render(name, data) };
}
