import type { Blueprint } from "./blueprint.js";
import { lines, withObject } from "./code.js";
import { ofType, type Field } from "./fields.js";
import { capital, type Names } from "./names.js";

export function classesOf({ pascal }: Names): Record<keyof Names["routes"] | "socket", string> {
  return {
    list: `List${pascal}Handler`,
    socket: `List${pascal}Socket`,
    new: `New${pascal}Handler`,
    show: `Show${pascal}Handler`,
    edit: `Edit${pascal}Handler`,
    image: `${pascal}ImageHandler`,
  };
}

export const hasChoices = (fields: Field[]): boolean => ofType(fields, "enum", "references").length > 0;

export const hasPrivateImages = ({ fields, isPrivate }: Blueprint): boolean =>
  isPrivate && ofType(fields, "image").length > 0;

export function handlersSource(blueprint: Blueprint): string {
  const parts = [
    imports(blueprint),
    listing(blueprint),
    !blueprint.isPrivate && socket(blueprint),
    creating(blueprint),
    showing(blueprint),
    editing(blueprint),
    hasPrivateImages(blueprint) && sendingImages(blueprint),
  ];
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}

const guardOf = ({ isPrivate }: Blueprint): string => (isPrivate ? "RequireUser" : "RequireAuthor");
const folderOf = ({ isPrivate }: Blueprint): string => (isPrivate ? "privateImages" : "images");

function imports(blueprint: Blueprint): string {
  const { names, fields, isPrivate } = blueprint;
  return lines(
    `import { RequestHandler${isPrivate ? "" : ", WebSocketHandler"} } from "kwiscale";`,
    `import { ${guardOf(blueprint)} } from "kwiscale/auth";`,
    ofType(fields, "image").length > 0 &&
      `import { ${folderOf(blueprint)} } from "../${isPrivate ? "private-images" : "images"}.js";`,
    `import { ${names.resource} } from "../resources/${names.slug}.js";`,
    `import { ${names.pascal}Form } from "../schemas/${names.slug}.js";`,
  );
}

function listing({ names, isPrivate }: Blueprint): string {
  return `export class ${classesOf(names).list} extends RequestHandler {
${isPrivate ? "  static middleware = [RequireUser];\n\n" : ""}  async get() {
    this.render("${names.slug}/list", await ${names.resource}.list(this));
  }

  /** A 307 has the client send its form on. */
  post() {
    this.redirectWithStatus(this.app.url("${names.routes.new}"), 307);
  }
}`;
}

function socket({ names }: Blueprint): string {
  return `/** Open lists connect here, which puts them in the room that has this path as its name. */
export class ${classesOf(names).socket} extends WebSocketHandler {
  // Lists only listen, and what a client sends is dropped.
  static limits = { message: "1kb", messageRate: 1 };
}`;
}

/** A full text field of three-byte characters is 90 kB in a form, so a new app's limit holds ten of them. */
const TEXTS_PER_MEGABYTE = 10;

function declarations({ names, fields }: Blueprint, guards: string[]): string {
  const images = ofType(fields, "image").length;
  const megabytes = Math.ceil(ofType(fields, "text").length / TEXTS_PER_MEGABYTE);
  const limits = [
    ...(megabytes > 1 ? [`body: "${megabytes}mb"`] : []),
    // The default would let one request put 256 MB on the disk.
    ...(images > 0 ? [`upload: "${20 * images}mb"`] : []),
  ];
  return lines(
    `  static middleware = [${guards.join(", ")}];`,
    `  static schema = { post: { form: ${names.pascal}Form } };`,
    "  static redisplay = true;",
    limits.length > 0 && `  static limits = { ${limits.join(", ")} };`,
  );
}

function render({ slug }: Names, page: string, data: (string | false)[]): string {
  const entries = data.filter((entry) => entry !== false);
  const call = `this.render("${slug}/${page}"`;
  return entries.length > 0 ? withObject("    ", `${call}, `, entries, ");") : `    ${call});`;
}

const choices = ({ names, fields }: Blueprint): string | false =>
  hasChoices(fields) && `choices: await ${names.resource}.choices(this)`;

/** The lines that read the form, and the name of what they give. `store` says what becomes of an image. */
function readForm({ names, fields }: Blueprint, store: (field: string) => string): [string, string] {
  const images = ofType(fields, "image").map(({ name }) => `${name}: await ${store(name)}`);
  const form = `    const form = this.input(${names.pascal}Form);`;
  if (images.length === 0) return [form, "form"];
  return [lines(form, withObject("    ", "const values = ", ["...form", ...images], ";")), "values"];
}

function creating(blueprint: Blueprint): string {
  const { names, fields } = blueprint;
  const [form, values] = readForm(blueprint, (name) => `${folderOf(blueprint)}.save(this, form.${name})`);
  return `export class ${classesOf(names).new} extends RequestHandler {
${declarations(blueprint, [guardOf(blueprint)])}

  ${hasChoices(fields) ? "async " : ""}get() {
${render(names, "new", [choices(blueprint)])}
  }

  async post() {
${form}
    const { id } = await ${names.resource}.create(this, ${values});
    this.flash("success", "${capital(names.one)} created.");
    this.redirect(this.app.url("${names.routes.show}", { id }));
  }
}`;
}

function showing(blueprint: Blueprint): string {
  const { names, fields, parents, isPrivate } = blueprint;
  const { resource, row } = names;
  const images = ofType(fields, "image");
  const deletion = lines(
    `    ${images.length > 0 ? `const ${row} = ` : ""}await ${resource}.delete(this, id);`,
    ...images.map(({ name }) => `    ${folderOf(blueprint)}.remove(this, ${row}.${name});`),
  );
  const data = [
    row,
    `isOwner: ${resource}.isOwner(this, ${row})`,
    parents.size > 0 && `parents: await ${resource}.parentsOf(this, ${row})`,
  ];
  return `export class ${classesOf(names).show} extends RequestHandler {
  static middleware = { ${isPrivate ? "get: [RequireUser], " : ""}delete: [${guardOf(blueprint)}, ${resource}.RequireOwner] };

  async get(id: number) {
    const ${row} = await ${resource}.find(this, id);
${render(names, "show", data)}
  }

  async delete(id: number) {
${deletion}
    this.flash("success", "${capital(names.one)} deleted.");
    this.redirect(this.app.url("${names.routes.list}"));
  }
}`;
}

function editing(blueprint: Blueprint): string {
  const { names, fields } = blueprint;
  const { resource, row } = names;
  const [form, values] = readForm(
    blueprint,
    (name) => `${folderOf(blueprint)}.replace(this, ${row}.${name}, form.${name})`,
  );
  const find = `await ${resource}.find(this, id)`;
  return `export class ${classesOf(names).edit} extends RequestHandler {
${declarations(blueprint, [guardOf(blueprint), `${resource}.RequireOwner`])}

  async get(id: number) {
${render(names, "edit", [`${row}: ${find}`, choices(blueprint)])}
  }

  async post(id: number) {
${lines(ofType(fields, "image").length > 0 && `    const ${row} = ${find};`, form)}
    await ${resource}.update(this, id, ${values});
    this.flash("success", "${capital(names.one)} saved.");
    this.redirect(this.app.url("${names.routes.show}", { id }));
  }
}`;
}

function sendingImages({ names, fields }: Blueprint): string {
  const { resource, row } = names;
  const own = ofType(fields, "image").map(({ name }) => `${row}.${name}`);
  return `/** Sends an image only to those who may see its row. */
export class ${classesOf(names).image} extends RequestHandler {
  static middleware = [RequireUser];

  async get(id: number, name: string) {
    const ${row} = await ${resource}.find(this, id);
    if (![${own.join(", ")}].includes(name)) this.error(404, "There is no such image.");
    this.header("x-content-type-options", "nosniff");
    this.sendFile(name, { root: privateImages.dir });
  }
}`;
}
