// What the CLI needs beyond the public API. It is not exported from the package.

// Reading a configuration.
export { parseAddress } from "./core/server/address.js";
export { bareName } from "./config/catalog.js";
export { readEnvFile } from "./config/env-file.js";
export type { OnUnset } from "./config/environment.js";
export { configFileIn, findConfigFile, readConfigFile } from "./config/file.js";
export {
  BUILD_RECORD,
  findUp,
  hasModules,
  importModule,
  isBuild,
  listModules,
  useBundledModules,
  type ModuleLoader,
} from "./config/modules.js";
export { routesOf } from "./config/routes.js";
export { looseKey, type KeyPath } from "./support/readers.js";
export { Settings, type ResolvedConfig } from "./config/settings.js";
export { keyLocator, parseYaml, spellingIn, useParsedYaml, type ParsedYaml } from "./config/yaml.js";

// Describing routes.
export { definedVerbs, hasMethod, middlewareOf } from "./core/planning/declarations.js";
export type { Entry, RouteTable } from "./core/planning/route-table.js";
export { isParam } from "./core/routing/matcher.js";
export { parsePattern, type Param, type Pattern } from "./core/routing/pattern.js";
export { Router } from "./core/routing/router.js";

// Reading templates.
export { compileTemplate, TEMPLATE_FUNCTIONS } from "./features/templates/eta-compile.js";
export { EtaSyntax, type Piece, type Tag } from "./features/templates/eta-syntax.js";
export { ETA_EXTENSIONS, NUNJUCKS_EXTENSIONS, TemplateFiles } from "./features/templates/files.js";
export { isEta } from "./features/templates/renderer.js";

// Serving.
export { secureSmtpUrl } from "./support/smtp-url.js";
export { page, wantsHtml } from "./http/error-page.js";
export { HTML } from "./http/reply.js";
export { createAppServer, listen } from "./core/server/listen.js";
export { ownProcess } from "./core/server/process.js";

// Batteries. Only their types, so that an app without one does not load that code.
export type { Maintenance } from "./batteries/database/maintenance.js";
export type { Migration, MigrationTarget } from "./batteries/database/migrations.js";
export type { Dialect } from "./batteries/database/statements.js";
export type { Queue } from "./batteries/jobs/queue.js";
export type { QueuedJob } from "./batteries/jobs/store.js";
export type { SentMail } from "./batteries/mail/message.js";

// Checking.
export { MissingDependencyError } from "./core/injection/providers.js";
export { Analyser } from "./features/templates/context/analyser.js";
export type { Analysis, Printed } from "./features/templates/context/analysis.js";
export { placeOf } from "./features/templates/context/in-markup.js";
export type { OutputPlace } from "./features/templates/context/place.js";
export { Program } from "./features/templates/context/program.js";
export { splitName } from "./features/templates/eta-fragments.js";
