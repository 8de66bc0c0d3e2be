import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";
import { findUp } from "../../src/tooling.js";

/** The folders of the packages that an app reaches through links, as in a workspace, and of theirs in turn. */
export function linkedPackages(appDir: string): string[] {
  const root = realpathSync(dirname(findUp("package.json", appDir) ?? join(appDir, "package.json")));
  const found = new Set([root]);
  for (const dir of found) {
    for (const name of [...declaredIn(dir), ...installedIn(dir)]) {
      const link = findUp(join("node_modules", name), dir);
      const target = link && realpathSync(link);
      if (target && !target.split(sep).includes("node_modules") && target !== realpathSync(PACKAGE_DIR))
        found.add(target);
    }
  }
  return [...found].slice(1);
}

function declaredIn(dir: string): string[] {
  try {
    const manifest = JSON.parse(readFileSync(join(dir, "package.json"), "utf8")) as Record<string, object>;
    const { dependencies, devDependencies, peerDependencies, optionalDependencies } = manifest;
    return Object.keys({ ...dependencies, ...devDependencies, ...peerDependencies, ...optionalDependencies });
  } catch {
    // Node reports a broken one when the app starts.
    return [];
  }
}

/** `npm link` declares nothing. */
function installedIn(dir: string): string[] {
  const list = (path: string): string[] => (existsSync(path) ? readdirSync(path) : []);
  const modules = join(dir, "node_modules");
  return list(modules)
    .filter((name) => !name.startsWith("."))
    .flatMap((name) =>
      name.startsWith("@") ? list(join(modules, name)).map((inner) => join(name, inner)) : name,
    );
}
