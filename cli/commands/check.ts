import { App } from "../../src/index.js";
import { checkAdvisories, checkApp, checkFolders } from "../check/app.js";
import { writeDeclarations } from "../check/declarations.js";
import { checkHtmlContexts } from "../check/html-context.js";
import { checkJobs } from "../check/jobs.js";
import { checkLinks } from "../check/links.js";
import { formatProblems, fromError, withSourceLines, type Problem } from "../check/problem.js";
import { Project } from "../check/project.js";
import { checkSchema } from "../check/schema.js";
import { checkSlips } from "../check/slips.js";
import { checkTypes } from "../check/types.js";
import { configFile, printAndExit, readSettings, type Options } from "../project.js";
import { standIns } from "../stand-ins.js";

export default function check(options: Options): Promise<void> {
  const file = configFile(options);
  return printAndExit(async () => {
    const problems = withSourceLines((await findProblems(options, file)).problems);
    process.exitCode = problems.some(({ severity }) => severity === "error") ? 1 : 0;
    return options.json ? JSON.stringify(problems, null, 2) : formatProblems(problems);
  });
}

/** There is no project if the app cannot be loaded. */
export async function findProblems(
  options: Options,
  file: string,
): Promise<{ problems: Problem[]; project?: Project }> {
  const problems: Problem[] = [];
  let app: App;
  try {
    const onUnset = standIns((error) =>
      problems.push({ ...fromError(error, { file }), severity: "warning" }),
    );
    app = new App(readSettings(options, {}, onUnset), (error) => problems.push(fromError(error, { file })));
    await app.internals.service.loading;
  } catch (error) {
    // Without the app's routes, every link would be reported.
    return { problems: [...problems, fromError(error, { file })] };
  }

  const project = new Project(app, file);
  writeDeclarations(project);
  problems.push(
    ...checkApp(project),
    ...checkFolders(project),
    ...checkAdvisories(project),
    ...checkJobs(project),
    ...project.unreadable,
  );
  for (const template of project.templates)
    problems.push(...checkLinks(template, project), ...checkSlips(template, project));
  problems.push(...checkHtmlContexts(project), ...(await checkSchema(project)), ...checkTypes(project));
  await app.softStop();
  return { problems, project };
}
