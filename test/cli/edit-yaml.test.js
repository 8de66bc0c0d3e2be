import { join } from "node:path";
import { expect, test } from "vitest";
import { ConfigEditor, withRoute } from "../../cli/codegen/edit-yaml.js";
import { ENCODINGS, tempDir } from "../support/files.js";

const fileWith = (content) => join(tempDir({ "a.yaml": content }), "a.yaml");
const oldMac = (text) => text.replaceAll("\n", "\r");

/** Makes the same edit in each way that the file may have been saved. */
function expectEdit(before, after, keys, value) {
  for (const encode of [String, ...(before.includes("\n") ? [oldMac, ...Object.values(ENCODINGS)] : [])]) {
    const editor = new ConfigEditor(fileWith(encode(before)));
    editor.add(keys, value);
    expect(editor.bytes.toString("latin1")).toBe(Buffer.from(encode(after)).toString("latin1"));
  }
}

const NEW = "/new: { handler: New }";

// The text between « and » is what is added.
test.each([
  `«routes:\n  ${NEW}\n»`,
  `debug: true # why«\nroutes:\n  ${NEW}\n»`,
  `# only a comment\n«routes:\n  ${NEW}\n»`,
  `---\n«routes:\n  ${NEW}\n»`,
  `  debug: true\n\n# the end\n«  routes:\n    ${NEW}\n»`,
  `debug: true\n«routes:\n  ${NEW}\n»...\n`,
  `debug: true\n«routes:\n  ${NEW}\n»---\n`,
  `# a comment\n---\n«routes:\n  ${NEW}\n»`,
  `routes:\n  /: |+\n    Home\n\n«  ${NEW}\n»debug: true\n`,
  `{ "debug": true«, routes: { ${NEW} }» }\n`,
  `Routes: # none yet\n«  ${NEW}\n»debug: true\n`,
  `routes:\n«  ${NEW}\n»  # /old: Old\n\ndebug: true\n`,
  `routes: { /a: { handler: A }«, ${NEW}» }\n`,
  `routes: {\n  /a: A«, ${NEW}», # a brace }\n  }\n`,
  `routes:\n    # first\n    /a:\n        handler: A # note\n«    ${NEW}\n»\n# about debug\ndebug: true`,
  `routes:\n  /a: {\n    handler: A\n    }\n«  ${NEW}\n»...\n`,
  `routes:\n  /New: A«\n  ${NEW}»`,
  `routes:\n  '/a':   "A"      # aligned\n  /b: &b B       # too\n  /c: *b\n«  ${NEW}\n»\n\n\n#\n#far left\nlisten: 0x50\n`,
  `routes:\n  /a:\n    handler: A\n    alias: >-\n      folded\n      text\n«  ${NEW}\n»\ndebug: true\n`,
  `routes:\n  /a:\n    handler: A\n    middleware:\n    - B\n«  ${NEW}\n»    # - C\ncontext: { long: "${"word ".repeat(40)}" }\n`,
  `context: { all: &all { /a: A } }\nroutes:\n  <<: *all\n«  ${NEW}\n»`,
  `routes:\n  /a:\n    handler: A\n    alias:\n«  ${NEW}\n»\ndebug: true\n`,
])("a route is added to %j, and all else stays", (marked) => {
  expectEdit(marked.replace(/«.*»/s, ""), marked.replace(/[«»]/g, ""), ["routes", "/new"], {
    handler: "New",
  });
});

test.each([
  ["routes: {} # none\n", `routes: # none\n  ${NEW}\n`],
  ["routes: ~\ndebug: true\n", `routes:\n  ${NEW}\ndebug: true\n`],
  ["{ routes: {} }\n", `{ routes: { ${NEW} } }\n`],
  ["{}\n", `{ routes: { ${NEW} } }\n`],
])("a route takes the place of the empty value in %j", (before, after) => {
  expectEdit(before, after, ["routes", "/new"], { handler: "New" });
});

test.each([
  ["/a: A # note", "/a: [A, { handler: New }] # note"],
  [
    "/a: { handler: A, middleware: [B] }\n  /b: B",
    "/a: [{ handler: A, middleware: [B] }, { handler: New }]\n  /b: B",
  ],
  ["/a: [A]", "/a: [A, { handler: New }]"],
  ["/a:\n  - A", "/a:\n  - A\n  - { handler: New }"],
  [
    "/a:\n    handler: A\n    middleware: [B] # note\n  /b: B",
    "/a:\n    - handler: A\n      middleware: [B] # note\n    - { handler: New }\n  /b: B",
  ],
])("a second handler joins %j", (before, after) => {
  expectEdit(`routes:\n  ${before}\n`, `routes:\n  ${after}\n`, ["routes", "/a"], { handler: "New" });
});

test.each([
  ["debug: true\n", "debug: true\nsetup: [b.ts]\n"],
  ["setup:\n", "setup: [b.ts]\n"],
  ["setup: # none\n", "setup: [b.ts] # none\n"],
  ["setup: [] # none\n", "setup: [b.ts] # none\n"],
  ["setup: 'a.ts'\n", "setup: ['a.ts', b.ts]\n"],
  ["setup:\n- a.ts # first\n", "setup:\n- a.ts # first\n- b.ts\n"],
])("a setup module joins %j", (before, after) => expectEdit(before, after, ["setup"], ["b.ts"]));

test.each([
  ["groups:\n  - prefix: /a\n  - {}\n", `groups:\n  - prefix: /a\n    routes:\n      ${NEW}\n  - {}\n`],
  ["groups: [{ prefix: /a }]\n", `groups: [{ prefix: /a, routes: { ${NEW} } }]\n`],
])("the group in %j gets its first route", (before, after) => {
  expectEdit(before, after, ["groups", 0, "routes", "/new"], { handler: "New" });
});

test.each(["context: &all { /a: A }\nroutes: *all\n", "routes: &all { /a: A }\ncontext: *all\n"])(
  "an edit of %j is refused, since it would change another section too",
  (text) => {
    expect(() => withRoute(fileWith(text), "/new", { handler: "New" })).toThrow("cannot be added");
  },
);
