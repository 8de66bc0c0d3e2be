import { basename, dirname, join } from "node:path";
import { BROWSER_SCRIPTS, SCRIPTS_FOLDER } from "../../src/support/browser-scripts.js";
import { refuseEmptyPath } from "../../src/support/empty-path.js";
import { ConfigError } from "../../src/support/errors.js";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";
import { AddOns, includedPackage } from "../build/add-ons.js";
import { addAssets } from "../build/assets.js";
import { addBundle } from "../build/bundle.js";
import { Output } from "../build/output.js";
import { configWithoutSecrets, refuseEnvValues, refusePrivateKeys } from "../build/secrets.js";
import { findProblems } from "./check.js";
import { formatProblems, withSourceLines } from "../check/problem.js";
import { configFile, printAndExit, shown, type Options } from "../project.js";

export default function build(options: Options): Promise<void> {
  const file = configFile(options);
  const root = dirname(file);
  const included = options.include ?? [];
  for (const path of included) refuseEmptyPath(path, "--include");
  return printAndExit(async () => {
    const output = new Output(join(root, "dist"));
    output.add(basename(file), configWithoutSecrets(file));

    const { problems, project } = await findProblems(options, file);
    if (problems.length > 0) console.error(formatProblems(withSourceLines(problems)));
    if (!project || problems.some(({ severity }) => severity === "error"))
      throw new ConfigError("The check failed, so nothing was built.");

    for (const [name, path] of Object.entries(BROWSER_SCRIPTS))
      output.copy(join(SCRIPTS_FOLDER, name), join(PACKAGE_DIR, path));
    const packages = included.flatMap((path) => includedPackage(path) ?? []);
    const assets = included.filter((path) => !includedPackage(path));
    const modules = await addBundle(output, project, new AddOns(root, packages), options);
    await addAssets(output, project, assets);
    refuseEnvValues(output, root);
    refusePrivateKeys(output, modules);
    output.write();

    for (const [path, text] of project.sources.files) {
      if (text.includes("fromConfigFile") && /\.listen(?:AndServe)?\(/.test(text))
        console.error(`kwiscale: A build does not run ${shown(path)}. Put what it adds in a setup module.`);
    }
    return `Built ${shown(output.dir)}. To run it:\n\n  node ${shown(join(output.dir, "server.mjs"))}`;
  });
}
