import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join, parse } from "node:path";
import { broadcastCode } from "./broadcast-code.js";
import { DECLARATIONS } from "./declarations.js";
import { errorAt, fromError, type Problem } from "./problem.js";
import type { Project } from "./project.js";
import { routeCode } from "./route-code.js";
import { templateCode } from "./template-code.js";
import { Tsc } from "./tsc.js";

/** For a project without a tsconfig.json. */
const DEFAULT_OPTIONS = {
  target: "es2023",
  module: "preserve",
  strict: true,
  skipLibCheck: true,
  types: ["node"],
  allowImportingTsExtensions: true,
};

/** Has tsc check the project's own code, with its templates and its configured routes, in one run. */
export function checkTypes(project: Project): Problem[] {
  // Inside the project, so that its packages are found.
  const dir = mkdtempSync(join(project.root, ".kwiscale-check-"));
  try {
    return run(project, dir);
  } catch (error) {
    return [fromError(error, { file: project.configFile })];
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

function run(project: Project, dir: string): Problem[] {
  const { tsconfig, root, sources } = project;
  const tsc = new Tsc(root);
  const generated = [...templateCode(project, dir), ...routeCode(project, dir), broadcastCode(project, dir)];
  const declarations = join(root, DECLARATIONS);
  const own = tsconfig
    ? tsc.filesOf(tsconfig)
    : [...sources.files.keys()].filter((file) => /\.[cm]?ts$/.test(file));
  const config = {
    extends: tsconfig,
    compilerOptions: {
      ...(!tsconfig && DEFAULT_OPTIONS),
      noEmit: true,
      allowJs: true,
      rootDir: parse(dir).root,
      composite: false,
      incremental: false,
      tsBuildInfoFile: null,
      declaration: false,
      declarationMap: false,
      emitDeclarationOnly: false,
      isolatedDeclarations: false,
    },
    include: [],
    files: [...new Set([...own, declarations, ...generated.map(({ path }) => path)])],
  };
  for (const { path, text } of generated) writeFileSync(path, text);
  writeFileSync(join(dir, "tsconfig.json"), JSON.stringify(config));

  const diagnostics = tsc.check(join(dir, "tsconfig.json"));
  const problems = diagnostics.flatMap((diagnostic) => {
    const { file, line, column, message } = diagnostic;
    const origin = generated.find(({ path }) => path === file);
    if (origin) return origin.toProblem(diagnostic) ?? [];
    // An error there is in some template's @data, and is reported at that template.
    if (file === declarations) return [];
    const isOwnFile = file !== undefined && !file.startsWith(dir);
    return errorAt(isOwnFile ? { file, line, column } : { file: tsconfig ?? project.configFile }, message);
  });
  // After a syntax error tsc checks no types, so leaving one out would pass for success.
  const unexplained = problems.length === 0 && diagnostics.find(({ code }) => code < 2000);
  return unexplained
    ? [errorAt({ file: project.configFile }, `Types could not be checked: ${unexplained.message}`)]
    : problems;
}
