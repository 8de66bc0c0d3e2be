import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readEnvFile } from "../../src/config/env-file.js";
import { ByteCollector } from "../../src/http/byte-collector.js";
import { formatCookie, readCookie } from "../../src/http/cookies.js";
import { HttpError, ParseError } from "../../src/http/errors.js";
import { parameterOf } from "../../src/http/header-value.js";
import { parseJson } from "../../src/http/json.js";
import { MultipartSink } from "../../src/http/multipart.js";
import { Spool } from "../../src/http/uploads.js";
import { parseUrlencoded } from "../../src/http/urlencoded.js";
import { readResume } from "../../src/features/rooms/resume.js";
import { Router } from "../../src/core/routing/router.js";
import { ConfigError } from "../../src/support/errors.js";
import { tempDir } from "../support/files.js";

const RUNS = Number(process.env.FUZZ_RUNS ?? 300);
const check = (...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 12, numRuns: RUNS });
const soup = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 24, size: "max" });
const anyText = fc.string({ unit: "binary" });

/** What `action` gives, or "refused" if it throws the kind of error that bad input should. */
async function outcome(Refusal, action) {
  try {
    return await action();
  } catch (error) {
    if (error instanceof Refusal) return "refused";
    throw error;
  }
}

async function readMultipart(body, boundary, chunkSize) {
  const spool = new Spool();
  const limits = { body: 1e6, upload: 1e6, files: 99, fields: 99 };
  const sink = new MultipartSink(`multipart/form-data; boundary=${boundary}`, limits, spool);
  try {
    for (let at = 0; at < body.length; at += chunkSize) await sink.write(body.subarray(at, at + chunkSize));
    const { fields, files } = sink.end();
    return [...fields, ...(await Promise.all(files.map(async ([name, file]) => [name, await file.text()])))];
  } finally {
    await spool.remove();
  }
}

const chunkSizes = fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 10, max: 999 }));

test("multipart: what FormData writes is read back", () => {
  const name = soup("a", "é", '"', ";", " ", "=", "\r\n", "filename=");
  const value = soup("\r\n", "--", "-", "x".repeat(90), "日", "\r\n------formdata-undici-x");
  const entries = fc.array(fc.tuple(name, value), { minLength: 1, maxLength: 4 });
  return check(entries, chunkSizes, async (fields, size) => {
    const form = new FormData();
    for (const field of fields) form.append(...field);
    const encoded = new Response(form);
    const boundary = encoded.headers.get("content-type").split("=")[1];
    expect(await readMultipart(Buffer.from(await encoded.arrayBuffer()), boundary, size)).toEqual(fields);
  });
});

test.each(["b", "--", "b".repeat(100)])("multipart: noise has one meaning in any chunks (%#)", (boundary) => {
  const line = `\r\n--${boundary}`;
  const head = `${line}\r\nContent-Disposition: form-data; name=a`;
  const units = [
    line,
    line.slice(0, -1),
    `${head}\r\n\r\n`,
    `${head}\r\n\r\n`,
    `${head}; filename=f\r\n\r\n`,
  ];
  const noise = soup(...units, "\r\n", "\r", "\n", "-", " ", "x".repeat(130), "y");
  return check(noise, chunkSizes, async (text, size) => {
    const body = Buffer.from(`${head}\r\n\r\n${text}${line}--`);
    const read = (chunkSize) => outcome(HttpError, () => readMultipart(body, boundary, chunkSize));
    expect(await read(size)).toEqual(await read(body.length));
  });
});

test("header parameters: skipping to one agrees with reading each in turn", () => {
  const each = /;\s*([^\s;=]+)\s*=\s*(?:"((?:\\"(?!\s*(?:;|$))|[^"])*)"|([^;]*))/g;
  return check(soup(";", ";name=", "; NAME =", ";a=", "=", '"', '"', "\\", " ", "x"), async (header) => {
    const found = [...header.matchAll(each)].find(([, key]) => key.toLowerCase() === "name");
    expect(parameterOf(header, "name")).toBe(found?.[2]?.replaceAll('\\"', '"') ?? found?.[3].trim());
  });
});

test("urlencoded: agrees with the Fetch standard", () =>
  check(soup("&", "=", "+", "%", "%2B", "%26", "%c3", "%A9", "4", "f", "G"), async (text) => {
    const bytes = Buffer.from(text);
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    const expected = [...(await new Response(text, { headers }).formData())];
    expect([...parseUrlencoded(bytes, String, 99)]).toEqual(expected);
    expect(String(bytes)).toBe(text);
  }));

test("JSON: agrees with JSON.parse, but for depth and __proto__", () => {
  const depthOf = (value) =>
    typeof value === "object" && value ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;
  const noise = soup("[", "]", "{", "}", '"', "\\", ",", ":", "1", '"a"');
  return check(fc.oneof(fc.json({ maxDepth: 5 }), noise), async (text) => {
    const value = await outcome(SyntaxError, () => JSON.parse(text));
    const isRefused = depthOf(value) > 3 || text.includes('"__proto__":');
    expect(await outcome(HttpError, () => parseJson(text, 3))).toEqual(isRefused ? "refused" : value);
  });
});

test("JSON: __proto__ is refused however it is spelt", () => {
  const spellings = "__proto__".split("").map((letter) => {
    const hex = letter.charCodeAt(0).toString(16);
    return fc.constantFrom(letter, `\\u00${hex}`, `\\u00${hex.toUpperCase()}`);
  });
  return check(fc.tuple(...spellings), soup(" ", "\n", "\t", "\r"), async (letters, space) => {
    expect(() => parseJson(`[{"a":{"${letters.join("")}"${space}:1}}]`, 9)).toThrow(ParseError);
  });
});

test("cookies: a value is read back from among any others", () =>
  check(soup(";", "=", " ", '"', "%", "%zz", "b", ","), anyText, async (noise, value) => {
    const [pair] = formatCookie("a", value, {}, false).split(";");
    expect(readCookie({ headers: { cookie: `${noise}; ${pair}; ${noise}` } }, "a")).toBe(value);
  }));

test("routes: any path is matched, missed or refused, and a built one is read back", () => {
  const router = new Router();
  for (const path of ["/a/{x}", "/b/{x:int}/{y}", "/c/{x}-{y}.{z}", "/d/*rest"])
    router.add(path, class {}, path, false, {});
  const noise = soup("/", "%", "%2F", "%C3", "%A9", "%00", "-", ".", "1", "x");
  return check(fc.constantFrom("a", "b", "c", "d"), noise, anyText, async (first, rest, text) => {
    const match = await outcome(HttpError, () => router.http.match(`/${first}/${rest}`));
    if (match?.leaf) expect(match.leaf.target.route.path[1]).toBe(first);
    const x = `x${text.replaceAll("\0", "")}`;
    expect(router.http.match(`/a/${encodeURIComponent(x)}`).values).toEqual([x]);
  });
});

test(".env: quoted values are read back, and noise is read or refused", () => {
  const dir = tempDir();
  const read = (text) => {
    writeFileSync(join(dir, ".env"), text);
    return outcome(ConfigError, () => readEnvFile(dir));
  };
  const noise = soup("A=", "export ", '"', "'", "`", "#", " ", "\n", "\r", "\\", "x", "\u2028");
  return check(soup("x", " ", "#", "=", "$", "é", '"'), noise, async (value, text) => {
    expect(await read(`A='${value}' # note\nB=1`)).toEqual({ A: value, B: "1" });
    for (const item of Object.values(await read(text))) expect(item).toBeTypeOf("string");
  });
});

test("the resume token: cursors are read back, and anything else gives cursors or is refused", () => {
  const read = (value) =>
    readResume(`kwiscale.v1, kwiscale.resume.${Buffer.from(JSON.stringify(value)).toString("base64url")}`);
  const rows = fc.array(fc.tuple(anyText, anyText, fc.nat()));
  return check(rows, fc.jsonValue(), async (cursors, noise) => {
    expect(new Map(read(cursors))).toEqual(
      new Map(cursors.map(([room, epoch, seq]) => [room, { epoch, seq }])),
    );
    const found = await outcome(TypeError, () => read(noise));
    if (found === "refused") return;
    for (const cursor of found.values())
      expect(cursor).toEqual({ epoch: expect.any(String), seq: expect.any(Number) });
  });
});

test("chunks of any sizes are collected in order", () =>
  check(fc.array(fc.oneof(fc.nat(9), fc.nat(6000))), async (sizes) => {
    const chunks = sizes.map((size, index) => Buffer.alloc(size, index));
    const collector = new ByteCollector();
    for (const round of [chunks, chunks.toReversed()]) {
      for (const chunk of round) collector.add(chunk);
      expect(collector.take().equals(Buffer.concat(round))).toBe(true);
    }
  }));
