import { dirname, join, resolve } from "node:path";
import { readConfigFile, type ResolvedConfig } from "../../src/tooling.js";
import { configFile, DEFAULT_HANDLERS, type Options } from "../project.js";
import { Sources } from "../sources.js";

/** Where a project keeps things. None of its code is run to find out, and no secret is needed. */
export interface Layout {
  file: string;
  dir: string;
  config: ResolvedConfig;
  handlersDir: string;
  /** The configuration looks for handlers somewhere else. */
  isOverridden: boolean;
  sources: Sources;
}

export function readLayout(options: Options): Layout {
  const file = configFile(options);
  const dir = dirname(file);
  const { config } = readConfigFile(file, {}, ["routes", "groups", "handlers", "template", "staticDir"]);
  const configured = config.handlers ?? join(dir, DEFAULT_HANDLERS);
  const handlersDir = options.handlers ? resolve(dir, options.handlers) : configured;
  return {
    file,
    dir,
    config,
    handlersDir,
    isOverridden: handlersDir !== configured,
    sources: new Sources([dir, handlersDir]),
  };
}
