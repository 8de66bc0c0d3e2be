import { positionAt } from "../../src/support/text.js";
import { closingParenthesis, maskStrings } from "../code-text.js";
import { findQueues } from "../queues.js";
import { errorAt, type Problem } from "./problem.js";
import type { Project } from "./project.js";

const QUEUED = /\benqueue\((?:[^(),]|\([^()]*\))+,\s*([\p{L}\d_$]+)\s*[,)]/dgu;

/** Finds a job that is queued but never provided, which would fail the request that queues it. */
export function checkJobs({ app, sources, mainTexts }: Project): Problem[] {
  if (mainTexts.some((text) => text.includes("provideJobs("))) return [];
  const texts = [...sources.files].map(([file, text]) => [file, maskStrings(text)] as const);
  // A main file is not run here, and a setup that depends on a variable may provide more elsewhere.
  const listed = texts.flatMap(([, code]) =>
    Array.from(code.matchAll(/\bprovideJobs\(/g), ({ 0: opening, index }) =>
      code.slice(index, closingParenthesis(code, index + opening.length)).split(/[^\p{L}\d_$]+/u),
    ),
  );
  const provided = findQueues(app).flatMap(({ byClass }) => Array.from(byClass.keys(), ({ name }) => name));
  const known = new Set([...listed.flat(), ...provided]);
  return texts.flatMap(([file, code]) =>
    Array.from(sources.files.get(file)!.includes("kwiscale/jobs") ? code.matchAll(QUEUED) : [])
      .filter(([, name]) => !known.has(name!) && sources.inherits(name!, "Job"))
      .map(({ 1: name, indices }) =>
        errorAt(
          { file, ...positionAt(code, indices![1]![0]) },
          `${name} is queued here, but provideJobs() was not given it.`,
        ),
      ),
  );
}
