/** What people type, and what ends each kind of context. `top.ran()` tells the judge that a value ran. */
export const TEXTS = [
  "plain",
  "",
  "face",
  "O'Brien",
  "a&b c",
  "50% off?",
  "C:\\new",
  "ends in \\",
  "\ntwo\nlines",
  "é 日本 😀 \u2028.",
  "&amp; %41 a+b=c #1, (x)",
  "/elsewhere.invalid/x",
  "top.ran()",
  "javascript:top.ran()",
  "js:top.ran()",
  "</script><script>top.ran()</script>",
  "<!--<script>",
  "--></style></title></textarea><img src=x onerror=top.ran()>",
  `"'><img src=x onerror=top.ran()>`,
  "x onmouseover=top.ran()",
  "'+top.ran()+'",
  '"+top.ran()+"',
  "${top.ran()}`+top.ran()+`",
  "*/top.ran()/*\ntop.ran()//",
  "/+top.ran()+/",
  "a; click -> top.ran()",
  "red; display: none } * { display: none",
];
const SOME_TEXT = TEXTS.filter(Boolean);
const DATA = [...TEXTS, 0, -1.5, true, null, [1, "</script>"], { a: { "'b\"": ["<!--"] } }];
const CODE_LINKS = [
  "javascript:top.ran()",
  " JaVaScRiPt:top.ran()",
  "java\tscr\nipt:top.ran()",
  "\u0001javascript:top.ran()",
  "vbscript:top.ran()",
  "data:text/html,<script>top.ran()</script>",
];
const LOCAL_LINKS = [
  "/plain",
  "/a b/é?x=1&y=%26#top",
  "../O'Brien (1),2.png",
  "?q=50% off",
  `/"><img src=x onerror=top.ran()>`,
  "/x onmouseover=top.ran()",
  "javascript&colon;top.ran()",
];
const LINKS = [
  ...LOCAL_LINKS,
  "https://site.invalid:8443/a?b=c&d=e",
  "http://[::1]/",
  "tel:+33123456789",
  "mailto:a@site.invalid?subject=Hi%20there",
  "otpauth://totp/Site:ann?secret=ABC&issuer=Site",
  "my-app+v2://open",
  ...CODE_LINKS,
];
const IMAGES = [...LOCAL_LINKS, "data:image/png;base64,iVBORw0KGgo+/="];
const COLOURS = [
  "red",
  "#010203",
  "rgb(1, 2, 3)",
  "var(--ink)",
  "rgb(1 2 3 / 50%)",
  "color-mix(in srgb, red, blue)",
];
const BAD_STYLES = [
  "red; display: none",
  "red } #it { display: none",
  "red /*",
  "rgb(1, 2",
  "'",
  "red\\",
  "</style><img src=x onerror=top.ran()>",
  '" onmouseover="top.ran()',
];

export const HOLE = "<%= it.v %>";

/**
 * `$V` stands for a printed value. `read` runs in the browser, with the tools of in-browser.js, and gives the
 * value back if it arrived. `alone` marks what acts on the whole page, and so cannot share one.
 */
function context(name, source, read, more) {
  const files = Object.entries(typeof source === "string" ? { page: source } : source).map(([file, text]) => [
    `${file}.eta`,
    text.replaceAll("$V", () => HOLE),
  ]);
  return { name, files: Object.fromEntries(files), read, values: TEXTS, ...more };
}

const text = ({ el }) => el.textContent;
const title = ({ el }) => el.title;
const taken = ({ taken }) => (taken.length === 1 ? taken[0] : { taken });
const allTaken = ({ all, taken }) => all(...taken);
const href = ({ link, attr }) => link(attr("href"));
const src = ({ link, attr }) => link(attr("src"));
const hrefQuery = ({ q, attr }) => q(attr("href"));
const jsonText = ({ el }) => JSON.parse(el.textContent);
const backgroundQuery = ({ q, cssString, style }) => q(cssString(style().backgroundImage));
const background = ({ link, cssString, style }) => link(cssString(style().backgroundImage));
const colour = ({ el, style, value }) => {
  const { color, display, width } = style();
  if (display !== "block" || width !== "7px") return { display, width };
  if (!CSS.supports("color", value) || /\/\*|\([^)]*$/.test(value)) return value;
  el.style.color = value;
  return style().color === color ? value : { color };
};

const links = { values: LINKS };
const images = { values: IMAGES };
const data = { values: DATA };
const colours = { values: [...COLOURS, ...BAD_STYLES] };
const alone = { alone: true };
const library = { library: true };
const request = { library: true, waits: "request" };
const refresh = { alone: true, waits: "destination" };

// prettier-ignore
export const CONTEXTS = [
  context("text", "<p>$V</p>", text),
  context("text after a < that opens nothing", "<p>1 < $V</p>", ({ el }) => el.textContent.slice(4)),
  context("textarea", "<textarea>$V</textarea>", ({ el }) => el.value),
  context("title", "<title>$V</title>", text),
  context("pre", "<pre>$V</pre>", text),
  context("option", "<select><option id=it value='$V'>$V</select>", ({ all, el }) => all(el.value, el.textContent)),
  context("template", "<template><p>$V</p></template>", ({ el }) => el.content.textContent),
  context("comment", "<!-- $V --><p>after</p>", ({ section, value }) => section.childNodes.length === 2 && value),
  context("text after a script in a comment", "<!-- <script> --><p>$V</p>", text),
  context("text after a tag in a textarea", `<textarea><a href="</textarea><p id=it>$V</p>`, text),

  context("double-quoted attribute", `<p title="$V"></p>`, title),
  context("single-quoted attribute", `<p title='$V'></p>`, title),
  context("unquoted attribute", "<input title=$V name=n>", title),
  context("end of an unquoted attribute", "<input title=a$V name=n>", ({ el }) => el.title.slice(1)),
  context("start of an unquoted attribute", "<input title=$Vz name=n>", ({ el }) => el.title.slice(0, -1)),
  context("attribute in capitals, with spaces", `<P TITLE\n=\n"$V"></P>`, title),
  context("data attribute", `<p data-url="$V" data-on="$V"></p>`, ({ all, el }) => all(el.dataset.url, el.dataset.on)),
  context("meta description", `<meta name="description" content="$V">`, ({ el }) => el.content),

  context("link", `<a href="$V">x</a>`, href, links),
  context("unquoted link", "<a href=$V class=c>x</a>", href, links),
  context("link in capitals, after a space", `<A HREF=" $V">x</A>`, href, links),
  context("link in two values", `<a href="<%= it.v.slice(0, 4) %><%= it.v.slice(4) %>">x</a>`, ({ el, value }) => el.protocol !== "javascript:" && value, links),
  context("area", `<map><area id=it href="$V"></map>`, href, links),
  context("form action", `<form action="$V"><button>x</button></form>`, ({ link, attr }) => link(attr("action")), links),
  context("formaction", `<form><button id=it formaction="$V">x</button></form>`, ({ link, attr }) => link(attr("formaction")), links),
  context("iframe", `<iframe src="$V"></iframe>`, src, { values: ["/a b?c=d&e", ...CODE_LINKS], alone: true }),
  context("image", `<img src="$V">`, src, images),
  context("poster", `<video poster="/p?q=$V"></video>`, ({ q, el }) => q(el.poster)),
  context("cite", `<q cite="/p?q=$V"></q>`, ({ q, el }) => q(el.cite)),
  context("ping", `<a ping="/p?q=$V">x</a>`, ({ q, el }) => !/\s/.test(el.ping) && q(el.ping)),
  context("path", `<a href="/tag/$V">x</a>`, ({ path, el }) => path(el.href, "/tag/")),
  context("start of a path", `<a href="/$V">x</a>`, ({ path, el }) => path(el.href, "/")),
  context("path and query", `<a href="/tag/$V/posts?q=$V">x</a>`, ({ all, q, el }) => all(decodeURIComponent(el.pathname.slice(5, -6)), q(el.href))),
  context("a slash in a path", `<a href="/files/$V">x</a>`, ({ el }) => el.pathname.slice(7), { values: ["a", "a/b/c.txt"] }),
  context("query", `<a href="/s?a=1&amp;q=$V&b=2">x</a>`, ({ q, el }) => q(el.href, 2)),
  context("name in a query", `<a href="/s?$V=1">x</a>`, ({ url, el }) => [...url(el.href).searchParams.keys()].join("|")),
  context("fragment", `<a href="/s#$V">x</a>`, ({ el }) => decodeURIComponent(el.hash.slice(1))),
  context("host", `<a href="https://$V.site.invalid/">x</a>`, ({ el, value }) => (value === "ann" ? el.host === "ann.site.invalid" : !el.host || el.host.endsWith(".site.invalid")) && value, { values: ["ann", "other.invalid/", "other.invalid#", "other.invalid?", "other.invalid\\"] }),
  context("mailto", `<a href="mailto:a@site.invalid?q=$V">x</a>`, hrefQuery),
  context("query after url()", `<a href="<%= url("user", { name: "ann" }) %>?q=$V">x</a>`, hrefQuery),
  context("srcset", `<img srcset="/a?q=$V 1x, /b?q=$V 2x">`, ({ all, q, el }) => all(.../^(\S+) 1x, (\S+) 2x$/.exec(el.srcset).slice(1).map((one) => q(one)))),
  context("whole URL in a srcset", `<img srcset="$V 2x">`, ({ link, el }) => link(/^(\S+) 2x$/.exec(el.srcset)[1]), images),
  context("query of a refresh", `<meta http-equiv="refresh" content="0; url=/next?q=$V">`, ({ q, destination }) => q(destination), refresh),
  context("refresh, named after its content", `<meta content="0;URL='/next?q=$V'" http-equiv=Refresh>`, ({ q, destination }) => q(destination), refresh),
  context("whole URL of a refresh", `<meta http-equiv="refresh" content="99; url=$V">`, ({ link, el }) => link(el.content.slice(8)), { ...links, ...alone }),

  context("style attribute", `<p style="--ink: blue; color: $V; width: 7px"></p>`, colour, colours),
  context("style element", "<style>#it { --ink: blue; color: $V; width: 7px }</style><p id=it></p>", colour, { ...colours, ...alone }),
  context("number in a style", `<p style="margin-left: $Vpx"></p>`, ({ style }) => parseFloat(style().marginLeft), { values: [1, 0, -2.5] }),
  context("CSS string", `<style>#it::after { content: "$V" }</style><p id=it></p>`, ({ cssString, style }) => cssString(style("::after").content), alone),
  context("CSS string in an attribute", `<p style="quotes: '$V' ''"></p>`, ({ cssString, style }) => cssString(style().quotes.slice(0, -3))),
  context("CSS comment", "<style>/* $V */ #it { width: 7px }</style><p id=it></p>", ({ style, value }) => style().width === "7px" && value, alone),
  context("CSS url()", `<p style="background: url($V)"></p>`, background, images),
  context("quoted CSS url()", `<style>#it { background: url("$V") }</style><p id=it></p>`, background, { ...images, ...alone }),
  context("query in a CSS url()", `<p style="background: URL( /i?q=$V )"></p>`, backgroundQuery),
  context("query in a quoted CSS url()", `<p style="background: url('/i?q=$V')"></p>`, backgroundQuery),

  context("script value", "<script>take($V)</script>", taken, data),
  context("script string and value", `<script>take("$V", $V, '$V')</script>`, allTaken),
  context("template literal", "<script>take(`$V`)</script>", taken),
  context("template literal after a $", "<script>take(`$$V`.slice(1))</script>", taken, { values: ["1", "{top.ran()}"] }),
  context("inside a template literal's ${}", "<script>take(`${{ a: `${$V}` }.a}`, `${1 && ''}$V`)</script>", allTaken),
  context("regular expression", "<script>take(/^$V$/)</script>", ({ taken, value }) => taken[0].test(value) && !taken[0].test("other") && value, { values: [...TEXTS, ".*", "a|other", "[", "x{2}"] }),
  context("regular expression of a value only", "<script>take(/$V/)\n</script>", ({ taken, value }) => taken[0].test(value) && value),
  context("after a regular expression with a quote", `<script>/["'/]/.test(""); take($V)</script>`, taken),
  context("after a regular expression after an if", `<script>if (1) /'/.test(""); take($V)</script>`, taken),
  context("after a division", `<script>take((4) / 2 && "/" && $V)</script>`, taken),
  context("after a minus", "<script>take(-(0-$V))</script>", taken, { values: [1, -1] }),
  context("after comments with quotes", `<script>// it's\n/* " */ take($V)</script>`, taken),
  context("line comment", "<script>// $V\ntake(1)</script>", ({ taken, value }) => taken.length === 1 && value),
  context("block comment", "<script>/* $V */ take(1)</script>", ({ taken, value }) => taken.length === 1 && value),
  context("script with a type", `<script type="text/javascript">take({ a: $V }.a)</script>`, taken, data),
  context("JSON block", `<script type="application/json">$V</script>`, jsonText, data),
  context("string in a JSON block", `<script type="application/ld+json">{ "a": "$V", "b": $V }</script>`, ({ all, el }) => all(...Object.values(JSON.parse(el.textContent)))),
  context("event value", `<button onclick="take($V)">x</button>`, taken, data),
  context("event string and value", `<button onclick='take("$V", $V)'>x</button>`, allTaken),
  context("event string in entities", `<button onmouseover="take(&quot;$V&quot;, &#39;$V&#x27;)">x</button>`, allTaken),
  context("unquoted event", "<button onclick=take($V,'$V')>x</button>", allTaken),

  context("srcdoc", `<iframe srcdoc="<p>$V</p>"></iframe>`, ({ el }) => el.contentDocument.body.textContent, alone),
  context("link in a srcdoc", `<iframe srcdoc="<a href='/s?q=$V'>x</a>"></iframe>`, ({ q, el }) => q(el.contentDocument.links[0].href), alone),
  context("SVG text", "<svg><text id=it>$V</text></svg>", text),
  context("SVG title", "<svg><title id=it>$V</title></svg>", text),
  context("link after an empty SVG title", `<svg><title/></svg><a id=it href="$V">x</a>`, href, links),
  context("SVG link", `<svg><a id=it xlink:href="$V"><text>x</text></a></svg>`, ({ link, el }) => link(el.href.baseVal), links),
  context("SVG script", `<svg><script>take("$V", $V)</script></svg>`, allTaken),
  context("SVG event", `<svg><circle onclick="take('$V')"/></svg>`, taken),

  context("hx-get", `<button hx-get="/s?q=$V">x</button>`, ({ q, request }) => q(request.url), request),
  context("data-hx-post", `<button data-hx-post="/tag/$V">x</button>`, ({ path, request }) => path(request.url, "/tag/"), request),
  context("whole hx-get", `<button hx-get="$V">x</button>`, ({ link, attr, value }) => (value.startsWith("js:") ? value : link(attr("hx-get"))), { ...library, values: [...LOCAL_LINKS, "js:top.ran()", "javascript:top.ran()"] }),
  context("hx-vals", `<button hx-post="/s" hx-vals='{ "a": "$V", "b": $V }'>x</button>`, ({ all, request }) => all(...request.body.values()), request),
  context("hx-vals with js:", `<button hx-post="/s" hx-vals="js:{ a: '$V', b: $V }">x</button>`, ({ all, request }) => all(...request.body.values()), request),
  context("hx-headers", `<button hx-post="/s" hx-headers='{ "a": "$V" }'>x</button>`, ({ request }) => request.headers.a, request),
  context("hx-confirm", `<button hx-post="/s" hx-confirm="Delete $V?">x</button>`, ({ question }) => question.slice(7, -1), request),
  context("whole hx-confirm", `<button hx-post="/s" hx-confirm="$V">x</button>`, ({ question, value }) => (/^j\w+:/.test(value) ? value : question), { ...request, values: SOME_TEXT }),
  context("hx-on:click", `<button hx-on:click="take('$V', $V)">x</button>`, allTaken, library),
  context("hx-on", `<button hx-on="click -> take('$V', $V)">x</button>`, allTaken, library),
  context("x-data", `<p x-data="{ name: '$V' }" x-text="name"></p>`, text, library),
  context("x-text", `<p x-data x-text="$V"></p>`, text, library),
  context("@click", `<button x-data @click.prevent="take('$V', $V)">x</button>`, allTaken, library),
  context(":title", `<p x-data :title="'$V'" x-bind:lang="\`$V\`"></p>`, ({ all, el }) => all(el.title, el.lang), library),

  context("hx-query", `<button hx-query="/s?q=$V">x</button>`, ({ q, request }) => q(request.url), request),
  context("hx-confirm in two values", `<button hx-post="/s" hx-confirm="<%= it.v.slice(0, 2) %>:<%= it.v.slice(3) %>">x</button>`, ({ question }) => question.replace("\u2060", ""), { ...request, values: ["Mr: go?", "js:top.ran()"] }),
  context("filter of hx-trigger", `<button hx-post="/s" hx-trigger="click[take('$V', $V)]">x</button>`, allTaken, { ...library, values: [...TEXTS, "],click[top.ran()],a["] }),
  context("whole hx-config", `<button hx-post="/s" hx-config="$V">x</button>`, ({ request, value }) => request.url.pathname === "/s" && value, { ...request, values: ["plain", '" action:js:top.ran() "'] }),
  context("hx-boost", `<a href="/s" hx-boost="$V">x</a>`, ({ attr, value }) => attr("hx-boost") === (value === "true" ? value : "blocked") && value, { values: ["true", "request.action:js:top.ran()"] }),
  context(":href with json()", `<a x-data :href="<%= json(it.v) %>">x</a>`, href, { ...links, ...library }),
  context(":href with JSON.stringify()", `<a x-data :href="<%= JSON.stringify(it.v) %>">x</a>`, href, { ...links, ...library }),
  context("middle of a host", `<a href="https://api-$V.site.invalid/">x</a>`, ({ el, value }) => (!el.host || el.host.endsWith(".site.invalid")) && value, { values: ["eu", "x.invalid/"] }),
  context("first segment of a path", `<a href="/$V/about">x</a>`, ({ path, el }) => path(el.href, "/").replace(/\/?about$/, "")),
  context("encodeURI() after the root", `<a href="/<%= encodeURI(it.v) %>">x</a>`, ({ path, el }) => path(el.href, "/"), { values: ["a b/é", "/elsewhere.invalid"] }),
  context("a number to dial", `<a href="tel:$V">x</a>`, ({ el }) => el.pathname, { values: ["+33123456789", "ann+a@site.invalid"] }),
  context("whole srcset", `<img srcset="$V">`, ({ el }) => el.srcset, { values: ["/a.png 1x, /b.png 2x", "/a.png, /b.png 2x", "/a.png"] }),
  context("delay of a refresh", `<meta http-equiv="refresh" content="$V">`, ({ el, value }) => el.content === (value === 99 ? "99" : "blocked") && value, { ...alone, values: [99, "5; url=/next"] }),
  context("CSS string after an escape", `<p style="quotes: '\\201C$V' ''"></p>`, ({ cssString, style }) => cssString(style().quotes.slice(0, -3)).slice(1)),
  context("class of a regular expression", "<script>take(/^[$V]*$/)</script>", ({ taken, value }) => taken[0].test(value) && !taken[0].test("?") && value, { values: ["ab", "", "^]-\\"] }),
  context("SVG animation of a link", `<svg><a><set id=it attributeName="href" to="$V"/></a></svg>`, ({ link, attr }) => link(attr("to")), links),

  context("a tag that opens in both arms", `<% if (it.v.length % 2) { %><a class="odd" href="<% } else { %><a class="even" href="<% } %>/s?q=$V">x</a>`, hrefQuery),
  context("an optional attribute", `<a <% if (it.v !== 0) { %>title="$V" <% } %><% if (it.no) { %>hidden<% } %> href="/s?q=$V">x</a>`, ({ all, q, el }) => all(el.title, q(el.href))),
  context("an optional query", `<a href="/s<% if (it.v !== 0) { %>?q=$V<% } %>">x</a>`, hrefQuery),
  context("a loop in a script", "<script>take(<% for (const v of [it.v, it.v]) { %><%= v %>, <% } %>)</script>", allTaken),
  context("forEach in a query", `<a href="/s?<% ["q", "r"].forEach((name) => { %><%= name %>=$V&<% }) %>">x</a>`, ({ q, el }) => q(el.href, 1)),
  context("a switch", `<script><% switch (it.v.length % 3) { %><% case 0: %>take("$V")<% break; case 1: %>take($V)<% break; default: %>take('$V')<% } %></script>`, taken),
  context("a partial in a script", { page: `<script>take(<%~ include("part") %>, "<%~ include("part") %>")</script>`, part: "$V" }, allTaken),
  context("a partial in text and in a link", { page: `<a href="/s?q=<%~ include("part") %>"><%~ include("part") %></a>`, part: "$V" }, ({ all, q, el }) => all(q(el.href), el.textContent)),
  context("a partial of attributes", { page: `<a <%~ include("part") %>>x</a>`, part: `href="$V"` }, href, links),
  context("a block in a script", { page: `<% layout("base") %><% block("code", () => { %>take($V, "$V")<% }) %>`, base: `<script><%~ block("code") %></script>` }, allTaken),
  context("a block in an attribute and a title", { page: `<% layout("base") %><% block("name", () => { %>$V<% }) %>`, base: `<title lang="<%~ block("name") %>"><%~ block("name") %></title>` }, ({ all, el }) => all(el.lang, el.textContent)),
  context("a block's default in a script", { page: `<% layout("base") %>`, base: `<script><%~ block("code", () => { %>take($V)<% }) %></script>` }, taken),
  context("a block through two layouts", { page: `<% layout("inner") %><% block("to", () => { %>$V<% }) %>`, inner: `<% layout("base") %>`, base: `<a href="<%~ block("to") %>">x</a>` }, href, links),
  context("a body in a script", { page: `<% layout("base") %>take($V)`, base: "<script><%~ it.body %></script>" }, taken),
  context("a capture", `<% const link = capture(() => { %><a href="/s?q=$V">x</a><% }) %><%~ link %>`, hrefQuery),

  context("url()", `<a href="<%= url("user", { name: it.v }) %>">x</a>`, ({ path, el }) => path(el.href, "/user/"), { values: SOME_TEXT }),
  context("url() with a query", `<a href="<%= url("user", { name: "ann" }, { q: it.v, r: 1 }) %>">x</a>`, ({ q, el }) => q(el.href, 1)),
  context("url() after an origin", `<a href="https://site.invalid<%= url("user", { name: "a b" }, { q: it.v }) %>">x</a>`, ({ q, el }) => el.pathname === "/user/a%20b" && q(el.href)),
  context("url() in a script", `<script>take("<%= url("user", { name: "ann" }, { q: it.v, r: 1 }) %>")</script>`, ({ q, taken }) => q(taken[0], 1)),
  context("json()", "<script>take(<%= json(it.v) %>)</script>", taken, data),
  context("raw json()", "<script>take(<%~ json(it.v) %>)</script>", taken, data),
  context("json() through a variable", "<% const text = json(it.v) %><script>take(<%= text %>)</script>", taken, data),
  context("json() in an event", `<button onclick="take(<%= json(it.v) %>)">x</button>`, taken, data),
  context("json() in a data attribute", `<p data-a="<%= json(it.v) %>"></p>`, ({ el }) => JSON.parse(el.dataset.a), data),
  context("json() in x-data", `<p x-data="<%= json({ name: it.v }) %>" x-text="name"></p>`, text, library),
  context("json() in hx-vals", `<button hx-post="/s" hx-vals="<%= json({ a: it.v }) %>">x</button>`, ({ request }) => request.body.get("a"), request),
  context("JSON.stringify()", "<script>take(<%= JSON.stringify(it.v) %>)</script>", taken, data),
  context("JSON.stringify() in a JSON block", `<script type="application/json"><%= JSON.stringify(it.v) %></script>`, jsonText, data),
  context("JSON to parse", "<script>take(JSON.parse('<%= JSON.stringify(it.v) %>'))</script>", taken, data),
  context("encodeURIComponent() in a query", `<a href="/s?q=<%= encodeURIComponent(it.v) %>">x</a>`, hrefQuery),
  context("encodeURIComponent() in a path", `<a href="/tag/<%= encodeURIComponent(it.v) %>">x</a>`, ({ path, el }) => path(el.href, "/tag/")),
  context("URLSearchParams", `<a href="/s?<%= new URLSearchParams({ q: it.v, r: 1 }) %>">x</a>`, ({ q, el }) => q(el.href, 1)),
];
