// Writes each page into a frame, which gives it the real parser and runs its scripts.

const EVENTS = ["mouseover", "focus", "input", "error"];
const frames = new Map();
let now;

window.ran = () => void (now.ran = true);

window.judge = async (json) => {
  const verdicts = [];
  for (const page of JSON.parse(json)) verdicts.push(await judge(page));
  return JSON.stringify(verdicts);
};

async function judge({ html, sections }) {
  const frame = await frameWith(sections.some(({ library }) => library));
  const { document } = frame;
  const verdict = (now = { readings: [], ran: false, errors: [], seen: new Map() });
  document.open();
  frame.addEventListener("error", ({ message }) => verdict.errors.push(message));
  const loaded = new Promise((resolve) => frame.addEventListener("load", resolve));
  document.write(`<!doctype html><body>${html}`);
  document.close();
  if (document.readyState !== "complete") await loaded;
  frame.htmx?.process(document.body);
  if (frame.Alpine) await until(() => true);
  verdict.shape = shapeOf(document);

  const elements = [...document.querySelectorAll("section")];
  for (const [index, { read, value, waits }] of sections.entries()) {
    const section = (now.section = elements[index]);
    try {
      await use(section);
      if (waits) await until(() => seenIn(section)[waits] !== undefined);
      // oxlint-disable-next-line no-eval -- the table sends its functions as text
      verdict.readings.push((0, eval)(read)(toolsFor(section, value, frame)));
    } catch (error) {
      verdict.readings.push({ unreadable: error.message });
    }
  }
  await until(() => true);
  return verdict;
}

async function frameWith(libraries) {
  if (frames.has(libraries)) return frames.get(libraries);
  const frame = (await load(document, "iframe", "/folder/page")).contentWindow;
  frame.ran = window.ran;
  frame.take = (...values) =>
    void seenIn(frame.document.currentScript?.closest("section")).taken.push(...values);
  frame.confirm = (question) => Boolean((seenIn().question = question) || true);
  frame.fetch = async (url, { body, headers }) => {
    seenIn().request = { url: new URL(url, frame.location), body, headers };
    return new frame.Response(null, { status: 204 });
  };
  frame.navigation.addEventListener("navigate", (event) => {
    if (event.destination.sameDocument && !event.hashChange) return;
    seenIn().destination = event.destination.url;
    event.preventDefault();
  });
  if (libraries) for (const url of ["/htmx.js", "/alpine.js"]) await load(frame.document, "script", url);
  frames.set(libraries, frame);
  return frame;
}

function load(document, tag, src) {
  return new Promise((resolve) => {
    const element = Object.assign(document.createElement(tag), { src, onload: () => resolve(element) });
    document.body.append(element);
  });
}

function seenIn(section) {
  section ??= now.section;
  if (!now.seen.has(section)) now.seen.set(section, { taken: [] });
  return now.seen.get(section);
}

/** Does what a visitor could. A link is followed only if it holds code, as any other would leave the page. */
async function use(root) {
  for (const element of root.querySelectorAll("*")) {
    for (const type of EVENTS) element.dispatchEvent(new Event(type));
    const target =
      element.getAttribute("formaction") ??
      element.form?.getAttribute("action") ??
      element.href?.animVal ??
      element.href;
    const isCode = target !== undefined && URL.parse(target)?.protocol === "javascript:";
    if (target === undefined || isCode)
      element.dispatchEvent(new MouseEvent("click", { bubbles: false, cancelable: true }));
    if (isCode) await new Promise((resolve) => setTimeout(resolve, 20));
    if (element.srcdoc) {
      await until(
        () =>
          element.contentDocument.URL === "about:srcdoc" && element.contentDocument.readyState === "complete",
      );
      await use(element.contentDocument);
    }
  }
}

async function until(isDone) {
  const start = performance.now();
  do await scheduler.postTask(() => {}, { priority: "background" });
  while (!isDone() && !now.ran && now.errors.length === 0 && performance.now() - start < 500);
}

function shapeOf(document) {
  return [...document.querySelectorAll("body *")]
    .map((element) => `<${[element.localName, ...element.getAttributeNames()].join(" ")}>`)
    .join("");
}

function toolsFor(section, value, frame) {
  const el = section.querySelector("#it") ?? section.firstElementChild;
  const url = (text) => new URL(text, frame.location);
  const decode = (text) => text.replace(/(%[\da-f]{2})+/gi, decodeURIComponent);
  const runsCode = (text) => /^(javascript:|vbscript:|data:text\/html|data:,)/.test(URL.parse(text)?.href);
  const resolved = (text) => decode(URL.parse(text, frame.location)?.href ?? text);
  return {
    ...seenIn(section),
    section,
    el,
    value,
    url,
    style: (pseudo) => frame.getComputedStyle(el, pseudo),
    attr: (name) => el.getAttribute(name),
    /** The `q` of a URL that has no other parameter than these. */
    q(text, others = 0) {
      const { searchParams, hash } = url(text);
      return searchParams.size === others + 1 && !hash ? searchParams.get("q") : { url: String(text) };
    },
    /** What follows `prefix` in the path of a URL that stays on this site. */
    path(text, prefix) {
      const { origin, pathname, search, hash } = url(text);
      const isWhole = origin === frame.origin && pathname.startsWith(prefix) && !search && !hash;
      return isWhole ? decodeURIComponent(pathname.slice(prefix.length)) : { url: String(text) };
    },
    /** The value, if the link goes where the value says, or does nothing where the value is code. */
    link(text) {
      if (runsCode(value)) return runsCode(text) ? { live: text } : value;
      return resolved(text) === resolved(value) || decode(text) === decode(value) ? value : { url: text };
    },
    /** The text of the one string in a value that the browser wrote. */
    cssString: (text) =>
      /^(?:url\()?"((?:[^"\\]|\\.)*)"\)?$/s
        .exec(text)[1]
        .replace(/\\(?:([\da-f]{1,6}) ?|(.))/gis, (_, hex, char) => char ?? String.fromCodePoint(`0x${hex}`)),
    /** The value, if all of these are the value. */
    all: (...found) => (found.length > 0 && found.every((one) => one === value) ? value : { found }),
  };
}
