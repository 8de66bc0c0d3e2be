// What the CLI needs beyond the public API. It is not exported from the package.

// Reading a configuration.
export { parseAddress } from "./config/address.js";
export { bareName } from "./config/catalog.js";
export { readEnvFile } from "./config/env-file.js";
export type { OnUnset } from "./config/environment.js";
export { configFileIn, findConfigFile, readConfigFile } from "./config/file.js";
export {
  BUILD_RECORD,
  findUp,
  isBuild,
  listModules,
  useBundledModules,
  type ModuleLoader,
} from "./config/modules.js";
export { routesOf } from "./config/routes.js";
export { looseKey, type KeyPath } from "./config/setting.js";
export { Settings, type ResolvedConfig } from "./config/settings.js";
export {
  childOf,
  locateKey,
  outlineYaml,
  parseYaml,
  useParsedYaml,
  type ParsedYaml,
  type YamlNode,
} from "./config/yaml.js";

// Describing routes.
export { hasMethod, middlewareOf } from "./planning/declarations.js";
export { definedVerbs } from "./planning/describe.js";
export type { Entry, RouteTable } from "./planning/route-table.js";
export { isParam } from "./routing/matcher.js";
export { parsePattern, type Param, type Pattern } from "./routing/pattern.js";
export { Router } from "./routing/router.js";

// Reading templates.
export { compileTemplate, TEMPLATE_FUNCTIONS } from "./templates/eta-compile.js";
export { EtaSyntax, type Piece, type Tag } from "./templates/eta-syntax.js";
export { ETA_EXTENSIONS, NUNJUCKS_EXTENSIONS, TemplateFiles } from "./templates/files.js";
export { isEta } from "./templates/renderer.js";

// Serving.
export { secureSmtpUrl } from "./auth/smtp-url.js";
export { page, wantsHtml } from "./http/error-page.js";
export { HTML } from "./http/reply.js";
export { createAppServer, listen } from "./server/listen.js";
export { ownProcess } from "./server/process.js";

// Checking.
export { MissingDependencyError } from "./injection/providers.js";
export { Analyser } from "./templates/context/analyser.js";
export type { Analysis, Printed } from "./templates/context/analysis.js";
export { placeOf } from "./templates/context/in-markup.js";
export type { Place } from "./templates/context/place.js";
export { Program } from "./templates/context/program.js";
export { splitName } from "./templates/eta-fragments.js";
