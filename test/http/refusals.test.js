import { buffer } from "node:stream/consumers";
import { HttpError, register } from "kwiscale";
import { expect, test } from "vitest";
import { handler, json, serve, status } from "../support/app.js";

const MULTIPART = "multipart/form-data; boundary=b";
const part = (disposition, content) =>
  `--b\r\nContent-Disposition: form-data${disposition}\r\n\r\n${content}\r\n--b--`;

async function post(type, body) {
  const Upload = handler({
    async post() {
      const file = await this.getPostFile("a");
      return { name: file.name, text: await file.text() };
    },
  });
  const { client } = await serve({ "/": Upload });
  return json(client.request("POST", "/", { body, headers: { "content-type": type } }));
}

test.each([
  ["no boundary", "multipart/form-data", "x", "names no boundary"],
  ["a longer boundary than it names", MULTIPART, "--bb\r\n\r\n", "is malformed"],
  ["a part with no name", MULTIPART, part("", "x"), "has no name"],
  ["an end in its headers", MULTIPART, "--b\r\nContent-Dis", "ends too early"],
  ["an end in its last delimiter", MULTIPART, part('; name="a"', "x").slice(0, -1), "ends too early"],
])("a multipart body with %s is a 400", async (_, type, body, detail) => {
  expect(await post(type, body)).toMatchObject({ status: 400, detail: expect.stringContaining(detail) });
});

test("a file with content but no name is kept", async () => {
  expect(await post(MULTIPART, part('; name="a"; filename=""', "x"))).toEqual({ name: "unnamed", text: "x" });
});

test.each([
  ["text, and then a stream", (self) => [self.writeString("a"), self.stream(["b"])]],
  ["a stream, and then text", (self) => [self.stream(["b"]), self.writeString("a")]],
])("%s is a mistake", async (_, write) => {
  const Mixed = handler({
    get() {
      write(this);
    },
  });
  const { client, log } = await serve({ "/": Mixed });
  expect(await status(client.get("/"))).toBe(500);
  expect(log.take()).toContain("has a body already");
});

test("an error's details that are not JSON are left out", async () => {
  const { client } = await serve({
    "/": handler({ get: () => Promise.reject(new HttpError(409, "Taken", 1n)) }),
  });
  expect(await json(client.get("/"))).toEqual({
    title: "Conflict",
    status: 409,
    detail: "Taken",
    code: "HTTP_ERROR",
  });
});

test.each([399, 600, 400.5])("an error cannot have the status %d", (code) => {
  expect(() => new HttpError(code)).toThrow(RangeError);
});

test("register() takes only classes with a name", () => {
  expect(() => register("Home")).toThrow("classes that have a name");
});

test.each([
  ["bytes", (bytes) => bytes],
  ["text", String],
  ["nothing", () => undefined],
])("a body that other code has read and left as %s", async (name, leave) => {
  const drain = (request, _response, next) =>
    void buffer(request).then((bytes) => {
      request.body = leave(bytes);
      next();
    });
  const Echo = handler({
    async post() {
      return String(await this.payload());
    },
  });
  const { client, log } = await serve((app) => {
    app.use(drain);
    app.addRoute("/", Echo);
  });
  const response = await client.request("POST", "/", { body: "é" });
  if (name === "nothing")
    expect([response.status, log.take()]).toEqual([500, expect.stringContaining("did not leave it")]);
  else expect(await response.text()).toBe("é");
});
