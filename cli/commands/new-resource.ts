import { Additions } from "../codegen/additions.js";
import { migrationSource, schemaSource, tableSource } from "../codegen/resource/data.js";
import { fieldsOf, imagesOf } from "../codegen/resource/fields.js";
import { classesOf, handlersSource } from "../codegen/resource/handlers.js";
import { capital, namesOf, type Names } from "../codegen/resource/names.js";
import { pageSources } from "../codegen/resource/pages.js";
import { testSource } from "../codegen/resource/tests.js";
import type { Options } from "../project.js";

export default function newResource(options: Options, name: string, specs: string[]): void {
  const names = namesOf(name);
  const fields = fieldsOf(specs);
  const { slug } = names;

  const additions = new Additions(options);
  additions.addDatabase();
  additions.addDependencies("zod");
  additions.create(`tables/${slug}.ts`, tableSource(names, fields));
  additions.addMigration(`create_${names.sqlTable}`, migrationSource(names, fields));
  additions.create(`schemas/${slug}.ts`, schemaSource(names, fields));
  additions.create(`handlers/${slug}.ts`, handlersSource(names, fields));
  for (const [page, source] of Object.entries(pageSources(names, fields)))
    additions.create(`templates/${slug}/${page}.eta`, source);
  additions.create(`test/${slug}.test.ts`, testSource(names, fields));
  additions.copyMissing("resource");
  if (imagesOf(fields).length > 0) additions.addModule("images", "ImageFolder");
  addRoutes(additions, names);
  additions.addToNav(`<a href="<%= url("${names.routes.list}") %>">${capital(names.many)}</a>`);
  additions.apply();
  if (!additions.layout.sources.find(/\bprovideAccounts\(/))
    console.log(
      `\nThis app has no accounts, so anyone may add, change and delete ${names.many}. Before you deploy it, run: npx kwiscale new auth`,
    );
}

function addRoutes(additions: Additions, names: Names): void {
  const { routes, slug } = names;
  const classes = classesOf(names);
  additions.addRoute(`/${slug}`, { handler: classes.list, alias: routes.list });
  additions.addRoute(`/${slug}`, { handler: classes.socket }, true);
  additions.addRoute(`/${slug}/new`, { handler: classes.new, alias: routes.new });
  additions.addRoute(`/${slug}/{id:int}`, { handler: classes.show, alias: routes.show });
  additions.addRoute(`/${slug}/{id:int}/edit`, { handler: classes.edit, alias: routes.edit });
}
