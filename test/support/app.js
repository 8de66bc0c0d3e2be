import { once } from "node:events";
import { connect } from "node:net";
import { App, RequestHandler } from "kwiscale";
import { testClient } from "kwiscale/testing";
import { expect, onTestFinished } from "vitest";

export const SECRET = "0123456789abcdef0123456789abcdef";
export const HTML = { accept: "text/html" };

/** A logger that keeps its lines. A warning or error that the test does not take fails it. */
export function recordingLogger() {
  const lines = [];
  const logger = {
    child: () => logger,
    lines,
    take: () =>
      lines
        .splice(0)
        .map(({ text }) => text)
        .join("\n"),
  };
  for (const level of ["trace", "debug", "info", "warn", "error", "fatal"]) {
    logger[level] = (first, message) =>
      lines.push({
        level,
        fields: first,
        text: [message ?? first, first?.err?.message, first?.err?.cause?.message].filter(Boolean).join(" "),
      });
  }
  onTestFinished(() =>
    expect(
      lines.filter(({ level }) => level === "warn" || level === "error").map(({ text }) => text),
    ).toEqual([]),
  );
  return logger;
}

/** Serves routes, given as a map or added by a function, until the test ends. */
export async function serve(routes, config = {}) {
  const log = recordingLogger();
  const app = new App({ logger: log, ...config, session: { secret: SECRET, ...config.session } });
  if (typeof routes === "function") await routes(app);
  else for (const [path, handler] of Object.entries(routes)) app.addRoute(path, handler);
  const client = await testClient(app);
  onTestFinished(() => client.close());
  receiveWithoutHurry(Object.getPrototypeOf(client));
  return { app, client, log, port: Number(new URL(client.url).port) };
}

let isUnhurried = false;

/** A test socket waits two seconds for a message by default, and a busy machine can stall for longer. */
function receiveWithoutHurry(clients) {
  if (isUnhurried) return;
  isUnhurried = true;
  const open = clients.socket;
  clients.socket = async function (...args) {
    const socket = await open.apply(this, args);
    const receive = socket.receive.bind(socket);
    return Object.assign(socket, { receive: (timeout = 30_000) => receive(timeout) });
  };
}

/** A handler class with these methods and static members. */
export function handler(methods, statics = {}, Base = RequestHandler) {
  class Handler extends Base {}
  Object.assign(Handler.prototype, methods);
  return Object.assign(Handler, statics);
}

export const text = async (response) => (await response).text();
export const json = async (response) => (await response).json();
export const status = async (response) => (await response).status;
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Resolves after some turns of the event loop, in which the rest of the process can act. It waits for no clock. */
export async function turns(count = 5) {
  while (count-- > 0) await new Promise((resolve) => setImmediate(resolve));
}

export function deferred() {
  const parts = {};
  parts.promise = new Promise((resolve) => (parts.resolve = resolve));
  return parts;
}

/** A bare connection, whose `received` holds all that the server has sent. */
export async function rawSocket(port) {
  const socket = connect(port, "127.0.0.1");
  socket.received = "";
  socket.on("data", (chunk) => (socket.received += chunk.toString())).on("error", () => {});
  socket.ended = new Promise((resolve) => socket.on("close", resolve));
  onTestFinished(() => socket.destroy());
  await once(socket, "connect");
  return socket;
}

/** Sends a request line as it is, which fetch would tidy, and gives the whole response. */
export async function raw(port, line, headers = "", body = "") {
  const socket = await rawSocket(port);
  socket.write(`${line} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n${headers}\r\n${body}`);
  await socket.ended;
  return socket.received;
}
