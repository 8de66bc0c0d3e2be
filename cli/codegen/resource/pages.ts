import type { Blueprint } from "./blueprint.js";
import { lines } from "./code.js";
import { ofType, titleOf, type Field } from "./fields.js";
import { hasChoices } from "./handlers.js";
import { inputOf } from "./inputs.js";
import { capital, type Names } from "./names.js";
import { searchedOf, sortableOf } from "./resource.js";

/** The templates of a resource, by their names in its folder. */
export function pageSources(blueprint: Blueprint): Record<string, string> {
  return {
    list: listPage(blueprint),
    show: showPage(blueprint),
    new: newPage(blueprint),
    edit: editPage(blueprint),
    form: formPartial(blueprint),
  };
}

const rowType = ({ slug, type }: Names): string => `import("../../tables/${slug}.js").${type}`;

function dataOf(...members: (string | false)[]): string {
  const list = members.filter(Boolean).join("; ");
  return `<%/* @data {${list && ` ${list} `}} */%>`;
}

const choicesData = ({ names, fields }: Blueprint): string | false =>
  hasChoices(fields) && `choices: import("kwiscale/resources").Choices<${rowType(names)}>`;

const opening = (title: string): string => `<% layout("/layout") %>
<% block("title", () => { %>${title}<% }) %>`;

function heading({ names, fields }: Blueprint, row: string): string {
  const title = titleOf(fields);
  return title ? `<%= ${row}.${title.name} %>` : `${capital(names.one)} <%= ${row}.id %>`;
}

const added = (row: string): string =>
  `<p class="muted">Added on <%= it.timeZone.formatDate(${row}.createdAt) %></p>`;

/** The code for a value that fits on a line. */
function textOf({ name, type }: Field, row: string): string {
  const value = `${row}.${name}`;
  if (type === "boolean") return `${value} ? "Yes" : "No"`;
  return type === "datetime" ? `it.timeZone.formatTime(${value})` : value;
}

function ifPresent({ name, isOptional }: Field, row: string, html: string): string {
  return isOptional ? `<% if (${row}.${name} !== null) { %>${html}<% } %>` : html;
}

function listPage(blueprint: Blueprint): string {
  const { names, fields, isPrivate } = blueprint;
  const { many, one, routes, row, slug } = names;
  const [text] = ofType(fields, "text");
  const sortable = sortableOf(fields);
  const facts = sortable
    .filter((field) => field !== titleOf(fields))
    .map(
      (field) =>
        `        ${ifPresent(field, row, `<span>${field.label}: <%= ${textOf(field, row)} %></span>`)}`,
    );
  const labels = sortable.map(({ name, label }) => `${name}: "${label}"`).join(", ");
  const isSearchable = searchedOf(fields).length > 0;
  return lines(
    `<%/* @data import("kwiscale/resources").ListPage<${rowType(names)}> */%>
${opening(capital(many))}
<div class="heading">
  <h1>${capital(many)}</h1>
  <a class="button" href="<%= url("${routes.new}") %>">New ${one}</a>
</div>`,
    (isSearchable || sortable.length > 0) &&
      `<%~ include("/partials/list-search", { isSearchable: ${isSearchable}, sortable: {${labels && ` ${labels} `}} }) %>`,
    `<% if (it.rows.length === 0) { %>
  <p class="muted"><%= it.search ? "No ${many} match your search." : "There are no ${many} yet." %></p>
<% } %>
<ul class="list">
  <% for (const ${row} of it.rows) { %>
    <li class="card" id="${slug}-<%= ${row}.id %>">
      <h2><a href="<%= url("${routes.show}", { id: ${row}.id }) %>">${heading(blueprint, row)}</a></h2>`,
    text &&
      `      ${ifPresent(text, row, `<p><%= ${row}.${text.name}.replace(/^(.{160}).+/su, "$1…") %></p>`)}`,
    facts.length > 0 && lines('      <p class="facts">', ...facts, "      </p>"),
    `      ${added(row)}
    </li>
  <% } %>
</ul>
<% if (it.pages > 1) { %>
  <nav class="paging" aria-label="Pages">
    <% if (it.previous) { %><a rel="prev" href="<%= url("${routes.list}", {}, it.previous) %>">Previous</a><% } %>
    <span class="muted">Page <%= it.page %> of <%= it.pages %></span>
    <% if (it.next) { %><a rel="next" href="<%= url("${routes.list}", {}, it.next) %>">Next</a><% } %>
  </nav>
<% } %>`,
    !isPrivate && `<%~ live(url("${routes.list}")) %>`,
    "",
  );
}

function showPage(blueprint: Blueprint): string {
  const { names, fields, parents } = blueprint;
  const { many, one, routes } = names;
  const row = `it.${names.row}`;
  const title = heading(blueprint, row);
  const details = fields.filter((field) => field !== titleOf(fields));
  return lines(
    dataOf(
      `${names.row}: ${rowType(names)}`,
      "isOwner: boolean",
      parents.size > 0 &&
        `parents: { ${[...parents.keys()].map((field) => `${field}?: string`).join("; ")} }`,
    ),
    opening(title),
    '<article class="card">',
    `  <h1>${title}</h1>`,
    `  ${added(row)}`,
    details.length > 0 &&
      lines("  <dl>", ...details.map((field) => detail(blueprint, field, row)), "  </dl>"),
    `  <div class="actions">
    <% if (it.isOwner) { %>
      <a class="button" href="<%= url("${routes.edit}", { id: ${row}.id }) %>">Edit</a>
      <details class="confirm">
        <summary class="button danger">Delete</summary>
        <form method="post" action="<%= url("${routes.show}", { id: ${row}.id }, { _method: "DELETE" }) %>">
          <p>Delete this ${one}? That cannot be undone.</p>
          <button class="danger">Yes, delete it</button>
        </form>
      </details>
    <% } %>
    <a href="<%= url("${routes.list}") %>">All ${many}</a>
  </div>
</article>
`,
  );
}

function detail(blueprint: Blueprint, field: Field, row: string): string {
  const { name, label, type, isOptional } = field;
  const parent = blueprint.parents.get(name);
  const pair = [`<dt>${label}</dt>`, definitionOf(blueprint, field, row)];
  if (!isOptional && !parent) return lines(...pair.map((line) => `    ${line}`));
  const conditions = [
    ...(isOptional ? [type === "image" ? `${row}.${name}` : `${row}.${name} !== null`] : []),
    ...(parent ? [`it.parents.${name}`] : []),
  ];
  return lines(
    `    <% if (${conditions.join(" && ")}) { %>`,
    ...pair.map((line) => `      ${line}`),
    "    <% } %>",
  );
}

function definitionOf({ names, parents, isPrivate }: Blueprint, field: Field, row: string): string {
  const value = `${row}.${field.name}`;
  const parent = parents.get(field.name);
  if (parent) {
    const title = `<%= it.parents.${field.name} %>`;
    const link = `<a href="<%= url("${parent.names.routes.show}", { id: ${value} }) %>">${title}</a>`;
    return `<dd>${parent.hasPage ? link : title}</dd>`;
  }
  if (field.type === "image") {
    const source = isPrivate
      ? `url("${names.routes.image}", { id: ${row}.id, name: ${value} })`
      : `url("upload", { name: ${value} })`;
    return `<dd><img src="<%= ${source} %>" alt="${field.label}"></dd>`;
  }
  return `<dd${field.type === "text" ? ' class="prose"' : ""}><%= ${textOf(field, row)} %></dd>`;
}

function newPage(blueprint: Blueprint): string {
  const { one, slug } = blueprint.names;
  return `${dataOf(choicesData(blueprint))}
${opening(`New ${one}`)}
<h1>New ${one}</h1>
<%~ include("/${slug}/form") %>
`;
}

function editPage(blueprint: Blueprint): string {
  const { one, row, slug } = blueprint.names;
  return `${dataOf(`${row}: ${rowType(blueprint.names)}`, choicesData(blueprint))}
${opening(`Edit ${one}`)}
<h1>Edit ${one}</h1>
<%~ include("/${slug}/form", { saved: it.${row} }) %>
`;
}

function formPartial(blueprint: Blueprint): string {
  const { names, fields } = blueprint;
  const { routes } = names;
  const encoding = ofType(fields, "image").length > 0 ? ' enctype="multipart/form-data"' : "";
  return `${dataOf(`saved?: ${rowType(names)}`, choicesData(blueprint))}
<form class="card" method="post"${encoding}>
  <% if (it.saved) { %><%~ include("/partials/lock-version", { version: it.saved.lockVersion }) %><% } %>
${lines(...fields.map((field) => `  ${inputOf(field).source}`))}
  <div class="actions">
    <button>Save</button>
    <a href="<%= it.saved ? url("${routes.show}", { id: it.saved.id }) : url("${routes.list}") %>">Cancel</a>
  </div>
</form>
`;
}
