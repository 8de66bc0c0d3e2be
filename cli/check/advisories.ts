import { dirname, relative, resolve } from "node:path";
import { findAdvisories } from "../advisories/find.js";
import { warningAt, type Problem } from "./problem.js";
import type { Project } from "./project.js";

/** Unlike the start, this also reads the scripts that load the app or its database. Tests get a database of their own. */
export function checkAdvisories({ app, configFile, sources }: Project): Problem[] {
  const root = dirname(configFile);
  const scripts = [...sources.files]
    .filter(
      ([file, text]) =>
        /\.fromConfigFile\s*\(|\bsqlite\s*\(/.test(text) && !/^tests?[/\\]/.test(relative(root, file)),
    )
    .map(([file]) => file);
  return findAdvisories(app, configFile, scripts).map(({ file, line, column, message }) =>
    warningAt({ file: resolve(root, file), line, column }, message),
  );
}
