import { ConfigError } from "../../../src/support/errors.js";
import { isIdentifier } from "../identifiers.js";
import { isPlural, pluralOf } from "./plural.js";

/** Each spelling of a resource's name. The examples are for "blog-post". */
export interface Names {
  /** blog post */
  one: string;
  /** blog posts */
  many: string;
  /** BlogPost, as a part of other names. */
  pascal: string;
  /** BlogPost, as the type of a row. */
  type: string;
  /** blogPost, as a variable. */
  row: string;
  /** blogPosts, as a variable. */
  table: string;
  /** BlogPosts, as its `Resource`. */
  resource: string;
  /** blog_posts */
  sqlTable: string;
  /** blog-posts, for paths and files. */
  slug: string;
  routes: { list: string; new: string; show: string; edit: string; image: string };
}

/** What the generated files, or CommonJS, use for something else. */
const TAKEN = new Set(
  `block capture choices decimal exports fieldError fieldFile fieldValue flashes form fragment id images include index
  instant integer isOwner it layout list live name output parents privateImages real require sql table text timeZone url
  users values Date Db Promise RequestHandler RequireAuthor RequireUser Resource WebSocketHandler`.split(
    /\s+/,
  ),
);

const RESERVED = new Map([
  ["users", "`kwiscale new auth` keeps its accounts under that name"],
  ["kwiscale_migrations", "that table lists the migrations that were applied"],
  ["kwiscale_jobs", "that table holds the queue of jobs"],
  ["kwiscale_schedules", "that table holds the schedules of jobs"],
  ["uploads", "images are served at /uploads"],
  ["statics", "static files are served at /statics"],
  ["partials", "templates/partials holds what pages share"],
]);

export const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
export const camel = (words: string[]): string =>
  words.map((word, index) => (index ? capital(word) : word)).join("");

/** "blog-post", "BlogPost" and "blog_post" all give blog and post. */
export function wordsOf(name: string, what: string, examples: string): string[] {
  if (!/^[a-z][a-z\d]*(?:[-_][a-z\d]+)*$/i.test(name) || name.length > 40) {
    throw new ConfigError(
      `${JSON.stringify(name)} cannot name a ${what}. Use up to 40 letters from a to z and digits, such as ${examples}.`,
    );
  }
  return name.split(/[-_]|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/).map((word) => word.toLowerCase());
}

export function namesOf(name: string): Names {
  const one = wordsOf(name, "resource", '"post" or "blog-post"');
  const last = one.at(-1)!;
  if (isPlural(last))
    throw new ConfigError(`"${name}" looks like a plural. Name one of them, as "post" does for /posts.`);
  const many = one.with(-1, pluralOf(last));
  const sqlTable = many.join("_");
  const reason = sqlTable.startsWith("sqlite_")
    ? "SQLite keeps such tables for itself"
    : RESERVED.get(sqlTable);
  if (reason)
    throw new ConfigError(`"${name}" cannot name a resource, since ${reason}. Choose another name.`);

  const pascal = capital(camel(one));
  const table = free(camel(many), "Table");
  return {
    one: one.join(" "),
    many: many.join(" "),
    pascal,
    type: free(pascal, "Row"),
    row: camel(one) === table ? `${table}Row` : free(camel(one), "Row"),
    table,
    resource: free(capital(camel(many)), "Resource"),
    sqlTable,
    slug: many.join("-"),
    routes: {
      list: camel(many),
      new: `new${pascal}`,
      show: `show${pascal}`,
      edit: `edit${pascal}`,
      image: `imageOf${pascal}`,
    },
  };
}

const free = (name: string, suffix: string): string =>
  isIdentifier(name) && !TAKEN.has(name) ? name : name + suffix;
