import { createEnvironment, renderWithGlobals } from "../../compat/nunjucks.js";
import { toError } from "../../support/errors.js";
import { readTextFile } from "../../support/text.js";
import { lazyMembers } from "./data.js";
import { STATIC_HINT, type TemplateEngine, type TemplateEngineSetup } from "./engine.js";
import { NUNJUCKS_EXTENSIONS, TemplateFiles } from "./files.js";

export function nunjucksEngine({ dir, options, helpers, debug }: TemplateEngineSetup): TemplateEngine {
  const files = new TemplateFiles(dir, NUNJUCKS_EXTENSIONS);
  // nunjucks's own loader keeps a byte-order mark, and can be led into a sibling of the folder.
  const environment = createEnvironment(
    (name) => {
      const path = files.find(name.startsWith(dir) ? name.slice(dir.length) : name);
      return path ? { src: readTextFile(path), path, noCache: debug } : null;
    },
    { autoescape: true, ...options },
  );
  for (const [name, helper] of Object.entries(helpers)) environment.addGlobal(name, helper);
  return {
    render(name, data) {
      try {
        // nunjucks copies the data's own values, which leaves an instance's getters and methods behind.
        return renderWithGlobals(environment, name, data, lazyMembers(data));
      } catch (thrown) {
        const error = toError(thrown);
        if (error.message.includes("Unable to call `static`")) error.message += `. ${STATIC_HINT}`;
        throw error;
      }
    },
  };
}
