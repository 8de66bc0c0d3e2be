import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, extname, join, relative, resolve } from "node:path";
import { promisify } from "node:util";
import { brotliCompress, brotliDecompressSync, constants, gunzipSync, gzip } from "node:zlib";
import { contentType } from "mime-types";
import { ConfigError } from "../../src/support/errors.js";
import { SCRIPTS_FOLDER } from "../../src/support/browser-scripts.js";
import { isBuild } from "../../src/tooling.js";
import type { Project } from "../check/project.js";
import { DATA_FOLDERS, privateKindOf } from "../private-files.js";
import { isMigration, shown } from "../project.js";
import { databasesOf } from "../schema/databases.js";
import { isInside, type Output } from "./output.js";

const COMPRESSIBLE = /^text\/|json|xml|javascript|wasm|font\/[ot]tf|icon/;
/** Brotli's top quality takes seconds for each megabyte. */
const MAX_BEST_QUALITY = 2 ** 21;

/** Copies what the app reads from the disk, each to the place that it has in the project. */
export async function addAssets(output: Output, project: Project, included: string[]): Promise<void> {
  const root = dirname(project.configFile);
  const { config, internals } = project.app;
  const copy = (files: string[]): void => files.forEach((file) => output.copy(relative(root, file), file));
  const named = included.map((path) => below(root, resolve(root, path)));
  const copyFound = (files: string[]): void => copy(withoutPrivate(files, root, named));
  const configured = (dir: string | undefined): string[] =>
    dir && existsSync(dir) && !isOnServer(dir, project) ? filesIn(below(root, dir)) : [];

  copyFound(configured(config.template.dir));
  // The server does not follow a link out of the folder, and a copy would publish what it leads to.
  copyFound(
    configured(config.staticDir).filter((file) =>
      isInside(realpathSync(config.staticDir!), realpathSync(file)),
    ),
  );
  copy(filesIn(root, [...DATA_FOLDERS, "test"]).filter(isMigration));
  // The start needs the folder, also while it is empty.
  for (const { migrationsDir: dir } of databasesOf(project.app))
    if (
      dir &&
      isInside(root, dir) &&
      ![...output.files.keys()].some((name) => isInside(relative(root, dir), name))
    )
      output.add(join(relative(root, dir), ".gitkeep"), "");
  for (const path of named) copyFound(filesIn(path));

  const served = [SCRIPTS_FOLDER];
  for (const { path } of internals.runtime.statics.mounts) {
    if (!isInside(root, path) || isInside(join(root, "node_modules/kwiscale"), path)) continue;
    const name = relative(root, path);
    served.push(name);
    if (path !== config.staticDir && ![...output.files.keys()].some((file) => isInside(name, file)))
      console.error(
        `kwiscale: ${name} is served, but was not copied. Unless it is data, add: --include ${name}`,
      );
  }
  const statics = [...output.files.keys()].filter((name) => served.some((dir) => isInside(dir, name)));
  await Promise.all(statics.map((name) => addCompressed(output, name)));
}

/** Leaves out secrets and stored data, and says so. What `--include` names itself is meant to go along. */
function withoutPrivate(files: string[], root: string, named: string[]): string[] {
  const uploads = ["data/uploads", process.env.UPLOADS?.trim()].flatMap((dir) =>
    dir ? resolve(root, dir) : [],
  );
  const leftOut = new Map<string, string>();
  const kept = files.filter((file) => {
    const folder = uploads.find((dir) => dir !== root && isInside(root, dir) && isInside(dir, file));
    const isMeant = named.some((path) => isInside(folder ?? file, path) && isInside(path, file));
    const kind = privateKindOf(file) ?? privateKindOf(realpathSync(file));
    if (kind === "variables" && named.includes(file))
      throw new ConfigError(`${shown(file)} must not go into a build.`);
    if (folder && !isMeant) leftOut.set(folder, "uploads");
    else if (kind && !named.includes(file)) leftOut.set(file, kind);
    else return true;
    return false;
  });
  for (const [path, kind] of leftOut) {
    const hint = kind === "variables" ? "" : ` If the build needs it, add: --include ${relative(root, path)}`;
    console.error(`kwiscale: ${shown(path)} holds ${kind}, and was not copied.${hint}`);
  }
  return kept;
}

/** An absolute path means the same after the build is moved. */
function isOnServer(dir: string, { configFile }: Project): boolean {
  return !isInside(dirname(configFile), dir) && readFileSync(configFile, "utf8").includes(dir);
}

function below(root: string, path: string): string {
  if (path === root || !isInside(root, path))
    throw new ConfigError(`${shown(path)} cannot be copied: it must lie below the configuration's folder.`);
  if (basename(path).startsWith(".env")) throw new ConfigError(`${shown(path)} must not go into a build.`);
  if (!existsSync(path))
    throw new ConfigError(`${shown(path)} cannot be copied: there is no such file or folder.`);
  return path;
}

/** Leaves out hidden files, such as .env, and links that lead nowhere or in a circle. */
function filesIn(path: string, skipped: string[] = [], parents: string[] = []): string[] {
  if (!statSync(path).isDirectory()) return [path];
  const real = realpathSync(path);
  if (parents.includes(real) || isBuild(path)) return [];
  return readdirSync(path)
    .filter((name) => name === ".well-known" || !name.startsWith("."))
    .filter((name) => name !== "node_modules" && !skipped.includes(name) && existsSync(join(path, name)))
    .sort()
    .flatMap((name) => filesIn(join(path, name), [], [...parents, real]));
}

async function addCompressed(output: Output, name: string): Promise<void> {
  if (!COMPRESSIBLE.test(contentType(extname(name)) || "")) return;
  const { content, mtime } = output.files.get(name)!;
  const params = { [constants.BROTLI_PARAM_QUALITY]: content.length > MAX_BEST_QUALITY ? 9 : 11 };
  const forms = {
    br: await promisify(brotliCompress)(content, { params }),
    gz: await promisify(gzip)(content, { level: 9 }),
  };
  for (const [extension, bytes] of Object.entries(forms)) {
    const own = output.files.get(`${name}.${extension}`);
    if (own ? !unpacksTo(content, own.content, extension) : bytes.length < content.length)
      output.add(`${name}.${extension}`, bytes, mtime);
  }
}

/** The server uses a copy only if it does. */
function unpacksTo(content: Buffer, copy: Buffer, extension: string): boolean {
  const unpack = extension === "br" ? brotliDecompressSync : gunzipSync;
  try {
    return unpack(copy, { maxOutputLength: content.length + 1 }).equals(content);
  } catch {
    return false;
  }
}
