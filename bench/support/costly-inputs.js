import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import { tempDir } from "./server.js";

// For each parser: how to make an ordinary request of a given size, and the costliest requests that are known.

const MIB = 2 ** 20;
const BODY = 4 * MIB - 1024;
const HEADER = 15_000;
const PROSE = "Some words, as one would type them in a café. ";

const fill = (unit, size) => unit.repeat(Math.floor(size / Buffer.byteLength(unit)));
const times = (count, make) => Array.from({ length: Math.floor(count) }, (_, index) => make(index));

function post(path, headers, content = "") {
  const body = Buffer.from(content);
  const head = `POST ${path} HTTP/1.1\r\nHost: a\r\n${headers}Content-Length: ${body.length}\r\n\r\n`;
  const bytes = Buffer.concat([Buffer.from(head), body]);
  return { path, headers, body, bytes, size: bytes.length };
}

/** Each byte takes six on the wire. Memory is judged by the content alone. */
function inOneByteChunks({ path, headers, body }) {
  const chunks = Buffer.alloc(body.length * 6, "1\r\n.\r\n");
  body.forEach((byte, at) => (chunks[at * 6 + 3] = byte));
  const head = `POST ${path} HTTP/1.1\r\nHost: a\r\n${headers}Transfer-Encoding: chunked\r\n\r\n`;
  return {
    bytes: Buffer.concat([Buffer.from(head), chunks, Buffer.from("0\r\n\r\n")]),
    size: chunks.length,
    content: body.length,
  };
}

/** Its size is that once expanded. */
function brotli({ path, headers, body, size }) {
  const packed = brotliCompressSync(body, { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } });
  return { ...post(path, `${headers}Content-Encoding: br\r\n`, packed), size };
}

function multipart(parts, boundary = "b") {
  const lines = parts.map(
    ([head, content]) => `--${boundary}\r\nContent-Disposition: form-data${head}\r\n\r\n${content}\r\n`,
  );
  const type = `Content-Type: multipart/form-data; boundary=${boundary}\r\n`;
  return post("/form", type, `${lines.join("")}--${boundary}--`);
}

const BOUNDARY = "----FormBoundary7MA4YWxkTrZu0gW";
const FILE = "; name=f; filename=f";
const file = (unit, boundary, size = BODY) => multipart([[FILE, fill(unit, size)]], boundary);
const parts = (count, head, content = "") => multipart(times(count, () => [head, content]));
const urlencoded = (body) => post("/form", "Content-Type: application/x-www-form-urlencoded\r\n", body);
const json = (body, headers = "") => post("/json", headers, body);
const list = (item) => json(`[${fill(`${item},`, BODY - 200)}${item}]`);
const cookie = (header) => post("/cookie", `Cookie: ${header}\r\n`);
const path = (start, unit, end = "") => post(start + fill(unit, HEADER) + end, "");

function env(text) {
  const folder = tempDir();
  writeFileSync(join(folder, ".env"), text);
  return { ...post("/env", `X-Folder: ${folder}\r\n`), size: text.length };
}

function handshake(protocols) {
  const headers = `Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${"A".repeat(22)}==`;
  const bytes = `GET /socket HTTP/1.1\r\nHost: a\r\n${headers}\r\nSec-WebSocket-Protocol: kwiscale.v1, ${protocols}\r\n\r\n`;
  return { bytes, size: bytes.length, status: 101 };
}

const resume = (text) => handshake(`kwiscale.resume.${Buffer.from(text).toString("base64url")}`);
const answered = (status, request) => ({ ...request, status });

export const PARSERS = {
  upload: {
    ordinary: (size) => file(`${PROSE}\r\n`, BOUNDARY, size),
    costly: {
      "Carriage returns": () => file("\r"),
      "Carriage returns, with brotli": () => brotli(file("\r")),
      "Look-alikes of the boundary": () => file("\r\n--b."),
      "A boundary of 8,000 letters": () => file("a", "a".repeat(8000)),
      "Base64 with spaces": () => parts(1, `${FILE}\r\nContent-Transfer-Encoding: base64`, fill("a ", BODY)),
      "100 files of one byte": () => parts(100, FILE, "x"),
      "One-byte chunks": () => inOneByteChunks(file("x", "b", MIB)),
    },
  },
  multipart: {
    ordinary: (size) =>
      multipart(
        times(size / 490, (index) => [`; name="field${index}"`, fill(PROSE, 400)]),
        BOUNDARY,
      ),
    costly: {
      "10,000 empty fields": () => parts(10_000, "; name=a"),
      "10,000 fields with a charset": () => parts(10_000, ";name=a\r\nContent-Type:;charset=sjis", "x"),
      "Thousands of parameters": () => parts(250, `${fill(';a=""', HEADER)};name=filename`),
      "Thousands of semicolons": () => parts(250, `${fill(";", HEADER)};name=filename`),
      "Thousands of headers": () => parts(250, `;name=a${fill("\r\na:", HEADER)}`),
      "Thousands of folds": () => parts(250, `;name=a${fill("\r\n ", HEADER)}`),
      "Escapes in names": () => parts(250, `;name="${fill('%22\\"', HEADER)}a"`),
    },
  },
  urlencoded: {
    ordinary: (size) => {
      const value = new URLSearchParams({ "": fill(PROSE, 380) });
      return urlencoded(times(size / 460, (index) => `field${index}${value}`).join("&"));
    },
    costly: {
      "Percent signs": () => urlencoded(fill("%", BODY)),
      "Plus signs": () => urlencoded(fill("+", BODY)),
      Ampersands: () => urlencoded(fill("&", BODY)),
      "Bytes that are not UTF-8": () => urlencoded(Buffer.alloc(BODY, 0xff)),
      "10,000 tiny fields": () => urlencoded("a=1&".repeat(10_000)),
    },
  },
  json: {
    ordinary: (size) =>
      json(
        JSON.stringify(times(size / 72, (id) => ({ id, name: `Item ${id}`, tags: ["a", "b"], price: 9.5 }))),
      ),
    costly: {
      "Empty objects": () => list("{}"),
      "Empty lists": () => list("[]"),
      "Lists 63 deep": () => list("[".repeat(63) + "]".repeat(63)),
      "Keys that all differ": () => json(`[${times(BODY / 11, (id) => `{"${id.toString(36)}":0}`).join()}]`),
      "Large indexes as keys": () => list('{"999":0}'),
      Escapes: () => list('"\\u005f"'),
      "Empty gzip members": () => {
        const members = [Buffer.alloc(4_000_000, gzipSync("")), gzipSync("1")];
        return json(Buffer.concat(members), "Content-Encoding: gzip\r\n");
      },
      "One-byte chunks": () => inOneByteChunks(json(`"${fill("x", MIB / 2)}"`)),
    },
  },
  cookies: {
    ordinary: (size) => cookie(`${times(size / 100, (id) => `c${id}=${"v".repeat(93)}; `).join("")}wanted=1`),
    costly: {
      Semicolons: () => cookie(`${fill(";", HEADER)}wanted=1`),
      "Tiny cookies": () => cookie(`${times(HEADER / 5, (id) => `${id.toString(36)}=;`).join("")}wanted=1`),
      "Broken escapes": () =>
        cookie(`${times(HEADER / 6, (id) => `${id.toString(36)}=%;`).join("")}wanted=1`),
      "One name, with broken escapes": () => cookie(fill("wanted=%;", HEADER)),
    },
  },
  routes: {
    ordinary: (size) => post(`/one/${fill("caf%C3%A9-au-lait-", size)}`, ""),
    costly: {
      Slashes: () => path("/rest/", "a/"),
      "Escaped segments": () => path("/rest/", "%41/"),
      "Separators that never match": () => answered(404, path("/three/", "-", "/end")),
      "Separators that match": () => path("/three/", "-.", "x-y.z/end"),
      Digits: () => answered(404, path("/number/", "1")),
    },
  },
  env: {
    ordinary: (size) => env(times(size / 40, (id) => `SETTING_${id}="some value" # a short note\n`).join("")),
    costly: {
      "Blank lines": () => env(fill("\n", 65_536)),
      "Tiny lines": () => env(fill("A=\n", 65_536)),
      Spaces: () => env(`A=${fill(" ", 32_768)}x${fill(" ", 32_768)}x`),
      Quotes: () => env(`A="${fill('" ', 65_536)}"`),
    },
  },
  resume: {
    ordinary: (size) =>
      resume(JSON.stringify(times(size / 56, (id) => [`/rooms/${id}`, "0123456789abcdef", 1234]))),
    costly: {
      "Tiny cursors": () => resume(JSON.stringify(times(850, (id) => [id.toString(36), "", 0]))),
      "Deep nesting": () => answered(400, resume("[".repeat(5500) + "]".repeat(5500))),
      "Thousands of protocols": () => handshake(times(HEADER / 4, (id) => id.toString(36)).join()),
    },
  },
};
