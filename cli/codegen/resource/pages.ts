import { lines } from "./code.js";
import { imagesOf, titleOf, type Field } from "./fields.js";
import { capital, type Names } from "./names.js";

/** The templates of a resource, by their names in its folder. */
export function pageSources(names: Names, fields: Field[]): Record<string, string> {
  return {
    list: listPage(names, fields),
    show: showPage(names, fields),
    new: newPage(names),
    edit: editPage(names),
    form: formPartial(names, fields),
  };
}

const rowType = ({ slug, type }: Names): string => `import("../../tables/${slug}.js").${type}`;

const opening = (title: string): string => `<% layout("/layout") %>
<% block("title", () => { %>${title}<% }) %>`;

function heading({ one }: Names, fields: Field[], row: string): string {
  const title = titleOf(fields);
  return title ? `<%= ${row}.${title.name} %>` : `${capital(one)} <%= ${row}.id %>`;
}

const added = (row: string): string =>
  `<p class="muted">Added on <%= it.longDate.format(${row}.createdAt) %></p>`;

const excerpt = (text: string): string => `<p><%= ${text}.replace(/^(.{160}).+/su, "$1…") %></p>`;

function listPage(names: Names, fields: Field[]): string {
  const { many, one, routes, row, slug } = names;
  const text = fields.find(({ type }) => type === "text");
  return `<%/* @data { rows: ${rowType(names)}[]; page: number; pages: number; longDate: Intl.DateTimeFormat } */%>
${opening(capital(many))}
<div class="heading">
  <h1>${capital(many)}</h1>
  <a class="button" href="<%= url("${routes.new}") %>">New ${one}</a>
</div>
<% if (it.rows.length === 0) { %>
  <p class="muted">There are no ${many} yet.</p>
<% } %>
<ul class="list">
  <% for (const ${row} of it.rows) { %>
    <li class="card" id="${slug}-<%= ${row}.id %>">
      <h2><a href="<%= url("${routes.show}", { id: ${row}.id }) %>">${heading(names, fields, row)}</a></h2>
      ${text ? `${excerpt(`${row}.${text.name}`)}\n      ` : ""}${added(row)}
    </li>
  <% } %>
</ul>
<% if (it.pages > 1) { %>
  <nav class="paging" aria-label="Pages">
    <% if (it.page > 1) { %><a rel="prev" href="<%= url("${routes.list}", {}, { page: it.page - 1 }) %>">Newer</a><% } %>
    <span class="muted">Page <%= it.page %> of <%= it.pages %></span>
    <% if (it.page < it.pages) { %><a rel="next" href="<%= url("${routes.list}", {}, { page: it.page + 1 }) %>">Older</a><% } %>
  </nav>
<% } %>
<%~ live(url("${routes.list}")) %>
`;
}

function showPage(names: Names, fields: Field[]): string {
  const { many, routes } = names;
  const row = `it.${names.row}`;
  const title = heading(names, fields, row);
  const details = fields.filter((field) => field !== titleOf(fields));
  return lines(
    `<%/* @data { ${names.row}: ${rowType(names)}; isOwner: boolean; longDate: Intl.DateTimeFormat } */%>`,
    opening(title),
    '<article class="card">',
    `  <h1>${title}</h1>`,
    `  ${added(row)}`,
    details.length > 0 && lines("  <dl>", ...details.map((field) => detail(field, row)), "  </dl>"),
    `  <div class="actions">
    <% if (it.isOwner) { %>
      <a class="button" href="<%= url("${routes.edit}", { id: ${row}.id }) %>">Edit</a>
      <form method="post" action="<%= url("${routes.show}", { id: ${row}.id }, { _method: "DELETE" }) %>">
        <button class="danger">Delete</button>
      </form>
    <% } %>
    <a href="<%= url("${routes.list}") %>">All ${many}</a>
  </div>
</article>
`,
  );
}

function detail({ name, label, type }: Field, row: string): string {
  const value = `${row}.${name}`;
  const term = `    <dt>${label}</dt>\n    `;
  switch (type) {
    case "text":
      return `${term}<dd class="prose"><%= ${value} %></dd>`;
    case "boolean":
      return `${term}<dd><%= ${value} ? "Yes" : "No" %></dd>`;
    case "image":
      return `    <% if (${value}) { %>
      <dt>${label}</dt>
      <dd><img src="<%= url("upload", { name: ${value} }) %>" alt="${label}"></dd>
    <% } %>`;
    default:
      return `${term}<dd><%= ${value} %></dd>`;
  }
}

function newPage({ one, slug }: Names): string {
  return `<%/* @data {} */%>
${opening(`New ${one}`)}
<h1>New ${one}</h1>
<%~ include("/${slug}/form") %>
`;
}

function editPage(names: Names): string {
  const { one, row, slug } = names;
  return `<%/* @data { ${row}: ${rowType(names)} } */%>
${opening(`Edit ${one}`)}
<h1>Edit ${one}</h1>
<%~ include("/${slug}/form", { saved: it.${row} }) %>
`;
}

function formPartial(names: Names, fields: Field[]): string {
  const { routes } = names;
  const encoding = imagesOf(fields).length > 0 ? ' enctype="multipart/form-data"' : "";
  return `<%/* @data { saved?: ${rowType(names)} } */%>
<form class="card" method="post"${encoding}>
${lines(...fields.map(input))}
  <div class="actions">
    <button>Save</button>
    <a href="<%= it.saved ? url("${routes.show}", { id: it.saved.id }) : url("${routes.list}") %>">Cancel</a>
  </div>
</form>
`;
}

function input({ name, label, type, kind }: Field): string {
  const current =
    type === "image"
      ? `hint: it.saved?.${name} ? "Leave this empty to keep the image." : undefined`
      : `value: it.saved?.${name}`;
  return `  <%~ include("/partials/field", { name: "${name}", label: "${label}", ${kind.input}, ${current} }) %>`;
}
