import { lines, withChain, withObject } from "./code.js";
import { imagesOf, type Field } from "./fields.js";
import { capital, type Names } from "./names.js";

export function classesOf({ pascal }: Names): Record<keyof Names["routes"] | "socket", string> {
  return {
    list: `List${pascal}Handler`,
    socket: `List${pascal}Socket`,
    new: `New${pascal}Handler`,
    show: `Show${pascal}Handler`,
    edit: `Edit${pascal}Handler`,
  };
}

export function handlersSource(names: Names, fields: Field[]): string {
  const images = imagesOf(fields);
  const parts = [
    imports(names, images),
    helpers(names),
    listing(names),
    creating(names, fields),
    showing(names, images),
    editing(names, fields),
  ];
  return `${parts.join("\n\n")}\n`;
}

function imports({ pascal, slug, table, type }: Names, images: Field[]): string {
  return lines(
    'import { desc, eq } from "drizzle-orm";',
    'import { Middleware, RequestHandler, WebSocketHandler, type BaseHandler } from "kwiscale";',
    'import { accountId, OptionalUser, RequireAuthor } from "kwiscale/auth";',
    'import { afterCommit } from "kwiscale/database";',
    'import { z } from "zod";',
    'import { Db } from "../database.js";',
    images.length > 0 && 'import { images } from "../images.js";',
    `import { ${pascal}Form } from "../schemas/${slug}.js";`,
    `import { ${table}, type ${type} } from "../tables/${slug}.js";`,
  );
}

function helpers({ one, pascal, routes, row, table, type }: Names): string {
  return `const PAGE_SIZE = 20;
const Paging = z.object({ page: z.int().min(1).catch(1) });
/** Made once, since making one for each date is slow. */
const longDate = new Intl.DateTimeFormat("en", { dateStyle: "long" });

async function find${pascal}(handler: BaseHandler): Promise<${type}> {
  const id = Number(handler.vars.id);
${withChain("  ", `const [${row}] = await handler`, [".inject(Db)", ".select()", `.from(${table})`, `.where(eq(${table}.id, id))`])}
  return ${row} ?? handler.error(404, "There is no such ${one}.");
}

/** Has every open list fetch itself again, once the change is safe in the database. */
function refreshLists(handler: BaseHandler): void {
  afterCommit(handler.inject(Db), () => handler.app.rooms.refresh(handler.app.url("${routes.list}")));
}

/** A row without an owner is everyone's until the app has accounts, and then nobody's. */
function isOwner(handler: BaseHandler, { ownerId }: ${type}): boolean {
  return ownerId === null ? !handler.app.getRoute("signIn") : ownerId === accountId(handler);
}

class RequireOwner extends Middleware {
  async handle() {
    const ${row} = await find${pascal}(this);
    if (!isOwner(this, ${row})) this.error(403, "Only its owner may change this ${one}.");
  }
}`;
}

function listing(names: Names): string {
  const { routes, slug, table } = names;
  const query = [
    ".select()",
    `.from(${table})`,
    `.orderBy(desc(${table}.id))`,
    ".limit(PAGE_SIZE)",
    ".offset((page - 1) * PAGE_SIZE)",
  ];
  return `export class ${classesOf(names).list} extends RequestHandler {
  static schema = { get: { query: Paging } };

  async get() {
    const db = this.inject(Db);
    const pages = Math.max(1, Math.ceil((await db.$count(${table})) / PAGE_SIZE));
    const page = Math.min(this.input(Paging).page, pages);
${withChain("    ", "const rows = await db", query)}
    this.render("${slug}/list", { rows, page, pages, longDate });
  }

  /** A 307 has the client send its form on. */
  post() {
    this.redirectWithStatus(this.app.url("${routes.new}"), 307);
  }
}

/** Open lists connect here, which puts them in the room that has this path as its name. */
export class ${classesOf(names).socket} extends WebSocketHandler {
  // Lists only listen, and what a client sends is dropped.
  static limits = { message: "1kb", messageRate: 1 };
}`;
}

/** A full text field of three-byte characters is 90 kB in a form, so a new app's limit holds ten of them. */
const TEXTS_PER_MEGABYTE = 10;

function limits(fields: Field[]): string {
  const images = imagesOf(fields).length;
  const megabytes = Math.ceil(fields.filter(({ type }) => type === "text").length / TEXTS_PER_MEGABYTE);
  const entries = [
    ...(megabytes > 1 ? [`body: "${megabytes}mb"`] : []),
    // The default would let one request put 256 MB on the disk.
    ...(images > 0 ? [`upload: "${20 * images}mb"`] : []),
  ];
  return entries.length > 0 ? `\n  static limits = { ${entries.join(", ")} };` : "";
}

function creating(names: Names, fields: Field[]): string {
  const images = imagesOf(fields);
  const { one, pascal, routes, slug, table } = names;
  const saved = images.map(({ name }) => `${name}: await images.save(this, form.${name})`);
  return `export class ${classesOf(names).new} extends RequestHandler {
  static middleware = [RequireAuthor];
  static schema = { post: { form: ${pascal}Form } };
  static redisplay = true;${limits(fields)}

  get() {
    this.render("${slug}/new");
  }

  async post() {
    const db = this.inject(Db);
    const form = this.input(${pascal}Form);
${withObject("    ", "const values = ", ["...form", ...saved, "ownerId: accountId(this)"], ";")}
${withChain("    ", "const [{ id }] = await db", [`.insert(${table})`, ".values(values)", ".returning()"])}
    refreshLists(this);
    this.flash("success", "${capital(one)} created.");
    this.redirect(this.app.url("${routes.show}", { id }));
  }
}`;
}

function showing(names: Names, images: Field[]): string {
  const { one, pascal, routes, row, slug, table } = names;
  const remove = [`.delete(${table})`, `.where(eq(${table}.id, id))`];
  const deletion =
    images.length === 0
      ? withChain("    ", "await db", remove)
      : lines(
          withChain("    ", `const [${row}] = await db`, [...remove, ".returning()"]),
          ...images.map(({ name }) => `    images.remove(this, ${row}?.${name});`),
        );
  return `export class ${classesOf(names).show} extends RequestHandler {
  static middleware = { get: [OptionalUser], delete: [RequireAuthor, RequireOwner] };

  async get() {
    const ${row} = await find${pascal}(this);
${withObject("    ", `this.render("${slug}/show", `, [row, `isOwner: isOwner(this, ${row})`, "longDate"], ");")}
  }

  async delete(id: number) {
    const db = this.inject(Db);
${deletion}
    refreshLists(this);
    this.flash("success", "${capital(one)} deleted.");
    this.redirect(this.app.url("${routes.list}"));
  }
}`;
}

function editing(names: Names, fields: Field[]): string {
  const images = imagesOf(fields);
  const { one, pascal, routes, row, slug, table } = names;
  const replaced = images.map(
    ({ name }) => `${name}: await images.replace(this, ${row}.${name}, form.${name})`,
  );
  const update = (values: string): string =>
    withChain("    ", "await db", [`.update(${table})`, `.set(${values})`, `.where(eq(${table}.id, id))`]);
  const change =
    images.length === 0
      ? update("form")
      : lines(
          `    const ${row} = await find${pascal}(this);`,
          withObject("    ", "const values = ", ["...form", ...replaced], ";"),
          update("values"),
        );
  return `export class ${classesOf(names).edit} extends RequestHandler {
  static middleware = [RequireAuthor, RequireOwner];
  static schema = { post: { form: ${pascal}Form } };
  static redisplay = true;${limits(fields)}

  async get() {
    this.render("${slug}/edit", { ${row}: await find${pascal}(this) });
  }

  async post(id: number) {
    const db = this.inject(Db);
    const form = this.input(${pascal}Form);
${change}
    refreshLists(this);
    this.flash("success", "${capital(one)} saved.");
    this.redirect(this.app.url("${routes.show}", { id }));
  }
}`;
}
