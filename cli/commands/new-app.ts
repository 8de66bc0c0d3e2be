import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { Changes } from "../codegen/changes.js";
import { yamlText } from "../codegen/edit-yaml.js";
import { readStubs } from "../codegen/stubs.js";
import { packThisCopy, TARBALL } from "../codegen/vendor.js";
import { manifest } from "../manifest.js";
import { DEFAULT_HANDLERS, DEFAULT_PROJECT, shown, type Options } from "../project.js";

/** They are kept without their dot, since npm leaves a file named .gitignore out of a package. */
const DOT_FILES = ["dockerignore", "gitignore", "yarnrc", "yarnrc.yml"];
const FOLDER_NAME = /^[\p{L}\d_][\p{L}\p{M}\d_. -]{0,99}$/u;

const POSTGRES_NOTE = `
The database is the PostgreSQL one that \`DATABASE_URL\` names, in \`.env\` or the environment. Tests make temporary
databases on that server, so its role needs \`CREATEDB\`.
`;

export default function newApp(options: Options, name = options.project || DEFAULT_PROJECT): void {
  const dir = resolve(name);
  const title = basename(dir);
  const handlers = options.handlers?.replace(/^\.\/|\/$/g, "") || DEFAULT_HANDLERS;
  if (name === "" || !FOLDER_NAME.test(title))
    throw new ConfigError(
      `${JSON.stringify(name)} cannot name an app. Use letters, digits, spaces, "-", "_" and ".".`,
    );
  if (
    !handlers.split("/").every((part) => FOLDER_NAME.test(part)) ||
    /^(?:statics|templates|node_modules|dist|data|uploads|backups?)(?:\/|$)/.test(handlers)
  ) {
    throw new ConfigError(
      `--handlers must name a folder of its own inside the app, not ${JSON.stringify(options.handlers)}.`,
    );
  }
  if (options.framework?.trim() === "") throw new ConfigError("--framework is empty.");
  if (
    existsSync(dir) &&
    (!statSync(dir).isDirectory() || readdirSync(dir).some((entry) => entry !== ".git"))
  ) {
    throw new ConfigError(`${shown(dir)} exists and is not an empty folder. Nothing was changed.`);
  }

  const changes = new Changes();
  const isPostgres = options.database === "postgres";
  const packageName = packageNameOf(title);
  const database = packageName.replaceAll("-", "_").slice(0, 63);
  const values: Record<string, string> = {
    DATABASE_ENV: isPostgres ? "" : "DATABASE=/data/app.sqlite",
    DATABASE_NOTE: isPostgres ? POSTGRES_NOTE : "",
    TITLE: title,
    TITLE_YAML: yamlText(title),
    HANDLERS: handlers,
    HANDLERS_YAML: yamlText(handlers),
  };
  for (const [file, stub] of readStubs("app", isPostgres ? "postgres" : "sqlite")) {
    const target = DOT_FILES.includes(file) ? `.${file}` : file.replace(/^handlers/, handlers);
    const text = stub.replace(/APP_([A-Z_]+)/g, (_, key: string) => values[key]!).replace(/ +$/gm, "");
    changes.create(join(dir, target), text);
  }
  const url = isPostgres ? `DATABASE_URL=postgres://localhost/${database}\n` : "";
  changes.create(join(dir, ".env"), `SECRET=${randomBytes(32).toString("hex")}\n${url}`, 0o600);

  if (!options.framework) changes.create(join(dir, TARBALL), packThisCopy());
  const framework = options.framework ? toSpec(options.framework) : `file:${TARBALL}`;
  changes.create(join(dir, "package.json"), packageJson(packageName, framework, isPostgres));
  changes.apply();

  const folder = shown(dir);
  console.log(
    `Created ${folder}. To run it:\n\n  cd ${/^[\w./-]+$/.test(folder) ? folder : JSON.stringify(folder)}\n  npm install\n  npm run dev`,
  );
  if (isPostgres)
    console.log(
      `\nIts accounts and resources will need a database. Run \`createdb ${database}\`, or name another as DATABASE_URL in .env.`,
    );
}

/** A path is meant from here, but npm would read it from the new app. */
function toSpec(framework: string): string {
  const path = framework.replace(/^file:(?!\/\/)/, "");
  return existsSync(path) ? `file:${resolve(path)}` : framework;
}

function packageNameOf(title: string): string {
  const slug = title
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .replace(/^-|-$/g, "");
  // A package named kwiscale would import itself.
  return slug === "" || slug === "kwiscale" ? DEFAULT_PROJECT : slug;
}

function packageJson(name: string, framework: string, isPostgres: boolean): string {
  const { tsx, typescript } = manifest.devDependencies;
  const json = {
    name,
    private: true,
    type: "module",
    scripts: {
      dev: "kwiscale dev",
      start: "kwiscale serve",
      build: "kwiscale build",
      check: "kwiscale check",
      test: `node --import tsx ${isPostgres ? "--import ./test/env.ts " : ""}--test test/*.test.ts`,
    },
    kwiscale: isPostgres ? { database: "postgres" } : undefined,
    dependencies: { kwiscale: framework, tsx },
    // pnpm shows an app only the packages that it names itself.
    devDependencies: { "@types/node": `^${process.versions.node.split(".")[0]}`, typescript },
  };
  return `${JSON.stringify(json, null, 2)}\n`;
}
