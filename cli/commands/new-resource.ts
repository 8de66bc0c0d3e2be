import { Additions } from "../codegen/additions.js";
import { otherParents, refuseUnfit, type Blueprint } from "../codegen/resource/blueprint.js";
import { fieldsOf, ofType } from "../codegen/resource/fields.js";
import { formSource } from "../codegen/resource/form.js";
import { classesOf, handlersSource, hasPrivateImages } from "../codegen/resource/handlers.js";
import { inputOf } from "../codegen/resource/inputs.js";
import { capital, namesOf } from "../codegen/resource/names.js";
import { pageSources } from "../codegen/resource/pages.js";
import { findParents } from "../codegen/resource/parents.js";
import { parentSource, resourceSource } from "../codegen/resource/resource.js";
import { migrationSource, tableSource } from "../codegen/resource/table.js";
import { neededParents, sampleFromTest, sampleSource, testSource } from "../codegen/resource/tests.js";
import type { Options } from "../project.js";

export default function newResource(options: Options, name: string, specs: string[]): void {
  const names = namesOf(name);
  const fields = fieldsOf(specs);
  const additions = new Additions(options);
  const users = additions.findTable("users");
  const blueprint: Blueprint = {
    names,
    fields,
    parents: findParents(additions, names, fields),
    dialect: additions.dialect,
    isPrivate: options.private === true,
    hasUsers: users?.exportName === "users" && users.module === "./users.js",
  };
  refuseUnfit(blueprint);

  addCode(additions, blueprint);
  addShared(additions, blueprint);
  addRoutes(additions, blueprint);
  const notes = [addTests(additions, blueprint)];
  additions.addToNav(`<a href="<%= url("${names.routes.list}") %>">${capital(names.many)}</a>`);
  if (!additions.layout.sources.find(/\bprovideAccounts\(/))
    notes.push(
      `This app has no accounts, so anyone may add, change and delete ${names.many}. Before you deploy it, run: npx kwiscale new auth`,
    );
  additions.apply();
  for (const note of notes) if (note) console.log(`\n${note}`);
}

function addCode(additions: Additions, blueprint: Blueprint): void {
  const { slug, sqlTable } = blueprint.names;
  additions.addDatabase();
  additions.addDependencies("zod");
  additions.create(`tables/${slug}.ts`, tableSource(blueprint));
  additions.addMigration(`create_${sqlTable}`, migrationSource(blueprint));
  additions.create(`resources/${slug}.ts`, resourceSource(blueprint));
  additions.create(`schemas/${slug}.ts`, formSource(blueprint));
  additions.create(`handlers/${slug}.ts`, handlersSource(blueprint));
  for (const [page, source] of Object.entries(pageSources(blueprint)))
    additions.create(`templates/${slug}/${page}.eta`, source);
  for (const parent of otherParents(blueprint)) {
    const path = `resources/${parent.names.slug}.ts`;
    if (additions.read(path) === undefined) additions.create(path, parentSource(parent));
  }
}

/** What resources share, as far as this one needs it and the app lacks it. */
function addShared(additions: Additions, blueprint: Blueprint): void {
  const { fields, dialect } = blueprint;
  additions.copyMissing("resource");
  additions.addModule("time-zone", "new TimeZone");
  const hasTimes = ofType(fields, "datetime").length > 0;
  const needed = [
    ...fields.map((field) => `templates/partials/${inputOf(field).partial}.eta`),
    hasTimes && "schemas/time.ts",
    hasTimes && dialect === "postgres" && "tables/instant.ts",
    hasPrivateImages(blueprint) && "private-images.ts",
  ];
  additions.copyMissing("fields", (path) => needed.includes(path));
  if (ofType(fields, "image").length > 0 && !blueprint.isPrivate)
    additions.addModule("images", "ImageFolder");
}

/** Gives a note if it cannot. */
function addTests(additions: Additions, blueprint: Blueprint): string | undefined {
  const { slug, many } = blueprint.names;
  for (const { names } of neededParents(blueprint)) {
    const path = `test/samples/${names.slug}.ts`;
    if (additions.read(path) !== undefined) continue;
    const sample = sampleFromTest(names, additions.read(`test/${names.slug}.test.ts`));
    if (!sample)
      return `No tests were written for ${many}, since there is no ${path} to add its parent with.`;
    additions.create(path, sample);
  }
  additions.create(`test/samples/${slug}.ts`, sampleSource(blueprint));
  additions.create(`test/${slug}.test.ts`, testSource(blueprint));
  return undefined;
}

function addRoutes(additions: Additions, blueprint: Blueprint): void {
  const { routes, slug } = blueprint.names;
  const classes = classesOf(blueprint.names);
  additions.addRoute(`/${slug}`, { handler: classes.list, alias: routes.list });
  if (!blueprint.isPrivate) additions.addRoute(`/${slug}`, { handler: classes.socket }, true);
  additions.addRoute(`/${slug}/new`, { handler: classes.new, alias: routes.new });
  additions.addRoute(`/${slug}/{id:int}`, { handler: classes.show, alias: routes.show });
  additions.addRoute(`/${slug}/{id:int}/edit`, { handler: classes.edit, alias: routes.edit });
  if (hasPrivateImages(blueprint))
    additions.addRoute(`/${slug}/{id:int}/images/{name}`, { handler: classes.image, alias: routes.image });
}
