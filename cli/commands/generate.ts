import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { bareName, findUp, parsePattern, routesOf, type Pattern } from "../../src/tooling.js";
import { Changes } from "../codegen/changes.js";
import { handlerSource, slugOf } from "../codegen/handler-source.js";
import { isIdentifier } from "../codegen/identifiers.js";
import { readLayout, type Layout } from "../codegen/app-layout.js";
import { specifier, type Options } from "../project.js";

const MAIN_FILES = ["main.ts", "main.mts", "main.js", "main.mjs"];

export default function generate(options: Options): void {
  const layout = readLayout(options);
  const changes = new Changes();
  for (const [className, patterns] of missingHandlers(layout)) {
    const usual = join(layout.handlersDir, `${slugOf(className)}.ts`);
    const file = changes.isTaken(usual) ? usual.replace(/\.ts$/, "-handler.ts") : usual;
    changes.create(file, handlerSource(className, patterns, "json"));
  }
  if (!MAIN_FILES.some((name) => existsSync(join(layout.dir, name))))
    changes.create(join(layout.dir, mainName(layout)), mainSource(layout));
  console.log(changes.isEmpty ? "Nothing is missing." : changes.apply().join("\n"));
}

function missingHandlers({ config, sources }: Layout): Map<string, Pattern[]> {
  const missing = new Map<string, Pattern[]>();
  for (const { path, handler } of routesOf(config)) {
    const className = bareName(handler as string);
    if (!isIdentifier(className))
      throw new ConfigError(`The handler of "${path}" is not a class's name: ${JSON.stringify(className)}.`);
    if (!sources.findClass(className))
      missing.set(className, [...(missing.get(className) ?? []), parsePattern(path)]);
  }
  return missing;
}

/** Its top-level `await` needs an ES module, which a .ts file is not in a CommonJS package. */
function mainName({ dir }: Layout): string {
  const manifest = findUp("package.json", dir);
  return manifest && !/"type"\s*:\s*"module"/.test(readFileSync(manifest, "utf8")) ? "main.mts" : "main.ts";
}

function mainSource({ file, dir, handlersDir, isOverridden }: Layout): string {
  const overrides = isOverridden
    ? `, { handlers: join(import.meta.dirname, ${JSON.stringify(specifier(dir, handlersDir))}) }`
    : "";
  return `import { join } from "node:path";
import { App } from "kwiscale";

const app = await App.fromConfigFile(join(import.meta.dirname, ${JSON.stringify(basename(file))})${overrides});
await app.listenAndServe();
`;
}
