import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { readConfigFile } from "../src/config/file.js";
import { SECRET } from "./support/app.js";
import { ROOT, tempDir, tempProject } from "./support/files.js";
import { kwiscale, run } from "./support/programs.js";
import { sourcesIn } from "./support/sources.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");
const blocksOf = (page) =>
  Array.from(read(page).matchAll(/^```(\w+) ?(\S*)\n(.*?)^```$/gms), ([, language, file, code]) => ({
    language,
    file,
    code,
  }));
const RUNNER = `
import assert from "node:assert/strict";
import { testClient } from "kwiscale/testing";

export async function converse(app, script) {
  const client = await testClient(app);
  for (const exchange of script.split(/^> /m).slice(1)) {
    const [request, ...replies] = exchange.trim().split("\\n< ");
    const [, method, path, body] = /^(\\S+) (\\S+) ?(.*)/.exec(request);
    if (method === "WS") {
      const socket = await client.socket(path);
      socket.send(body);
      for (const reply of replies) assert.equal(await socket.receive(), reply);
      continue;
    }
    const type = body.startsWith("{") ? "application/json" : "application/x-www-form-urlencoded";
    const response = await client.request(method, path, body ? { body, headers: { "content-type": type } } : {});
    const text = await response.text();
    assert.ok(replies[0].startsWith(response.status) && text.includes(replies[0].slice(4)), \`\${request}: \${response.status} \${text}\`);
  }
  await client.close();
}`;

test.each(PAGES.filter((page) => blocksOf(page).some(({ language }) => language === "ts")))(
  "the examples of %s compile, run and answer as shown",
  async (page) => {
    const blocks = blocksOf(page);
    const files = Object.fromEntries(blocks.filter(({ file }) => file).map(({ file, code }) => [file, code]));
    const runs = blocks.flatMap(({ language, code }, index) => {
      if (language !== "ts") return [];
      const hasApp = /^const app\b/m.test(code);
      const script = blocks[index + 1]?.language === "http" ? blocks[index + 1].code : "";
      files[`example${index}.ts`] = code.replace(":8000", ":0") + (hasApp ? "export { app };" : "");
      return hasApp
        ? `await converse((await import("./example${index}.js")).app, ${JSON.stringify(script)});`
        : `await import("./example${index}.js");`;
    });
    const cwd = tempProject({ ...files, "run.js": [RUNNER, ...runs].join("\n") });
    for (const name of ["@libsql", "@opentelemetry", "cors", "drizzle-orm", "helmet", "pino"])
      symlinkSync(join(ROOT, "node_modules", name), join(cwd, "node_modules", name));

    expect(
      (await run(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc")], { cwd })).stdout,
    ).toBe("");
    const { code, stderr } = await run(process.execPath, ["--import", "tsx", "run.js"], {
      cwd,
      env: { SECRET },
    });
    expect(code, stderr).toBe(0);
  },
);

test("the typed template of docs/check.md passes the check", async () => {
  const cwd = tempProject(
    Object.fromEntries(
      blocksOf("docs/check.md")
        .filter(({ file }) => file)
        .map(({ file, code }) => [file, code]),
    ),
  );
  expect((await kwiscale(["check"], { cwd })).stdout).toBe("No problems.\n");
});

test("each YAML example is a valid configuration", () => {
  for (const { code } of PAGES.flatMap(blocksOf).filter(({ language }) => language === "yaml")) {
    expect(() =>
      readConfigFile(tempDir({ "kwiscale.yaml": code, ".env": `SECRET=${SECRET}` })),
    ).not.toThrow();
  }
});

test("every link leads somewhere, and the README lists every page", () => {
  for (const page of PAGES) {
    for (const [, path, anchor] of read(page).matchAll(/\]\((?!https:)([^)#]+)#?([^)]*)\)/g)) {
      const target = join(dirname(page), path);
      expect(existsSync(join(ROOT, target)), `${page}: ${path}`).toBe(true);
      if (anchor)
        expect(read(target).toLowerCase().replaceAll(",", "").replaceAll(" ", "-")).toContain(
          `#-${anchor}\n`,
        );
    }
  }
  expect(PAGES.slice(1).filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

test("docs/errors.md lists exactly the codes in the source", () => {
  const inSource = sourcesIn("src").flatMap((file) =>
    Array.from(read(file).matchAll(/(?:code: string =|error\.code :) "([A-Z_]+)"/g), ([, code]) => code),
  );
  expect(
    new Set(Array.from(read("docs/errors.md").matchAll(/^\| `([A-Z_]+)`/gm), ([, code]) => code)),
  ).toEqual(new Set(inSource));
});
