import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A network on loopback that can break. `target()` gives the port for each new connection. */
export class Link {
  isDown = false;
  #pairs = new Set();
  #server;

  async listen(target) {
    this.#server = createServer({ noDelay: true }, (near) => {
      if (this.isDown) return void near.destroy();
      const pair = { near, far: connect({ port: target(), host: "127.0.0.1", noDelay: true }) };
      this.#pairs.add(pair);
      near.on("error", () => {}).on("close", () => pair.far.end());
      pair.far.on("error", () => {}).on("close", () => this.#pairs.delete(pair) && near.end());
      this.carry(pair);
    });
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    this.port = this.#server.address().port;
    return this;
  }

  carry(pair) {
    pair.near.on("data", (bytes) => pair.far.write(bytes));
    pair.far.on("data", (bytes) => pair.near.write(bytes));
  }

  cut(isChosen = () => true) {
    for (const { near, far } of [...this.#pairs].filter(isChosen)) {
      near.destroy();
      far.destroy();
    }
  }

  /** The present connections still carry commands, but no answers. */
  deafen() {
    for (const { far } of this.#pairs) far.removeAllListeners("data");
  }

  close() {
    this.cut();
    this.#server.close();
  }
}

/** A link to Redis that answers a command with an error whenever `refuse(name)` gives one. */
export class RedisLink extends Link {
  refuse;
  #replies;

  /** `replies` counts the error replies that pass, real or not, by their code. */
  constructor(replies) {
    super();
    this.#replies = replies;
  }

  carry({ near, far }) {
    let waiting = Buffer.alloc(0);
    near.on("data", (bytes) => {
      waiting = Buffer.concat([waiting, bytes]);
      const out = [];
      for (let command; (command = readCommand(waiting)); waiting = waiting.subarray(command.length)) {
        const error = this.refuse?.(command.name);
        out.push(error ? commandThatFails(error) : waiting.subarray(0, command.length));
      }
      far.write(Buffer.concat(out));
    });
    far.on("data", (bytes) => {
      for (const [, code] of bytes.toString("latin1").matchAll(/^-([A-Z]+) /gm))
        this.#replies[code] = (this.#replies[code] ?? 0) + 1;
      near.write(bytes);
    });
  }
}

/** Redis itself sends the error, so it keeps its place among the replies and the pushed messages. */
function commandThatFails(error) {
  const words = ["EVAL", "return redis.error_reply(ARGV[1])", "0", error];
  return Buffer.from(`*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join("")}`);
}

/** The name and the length of the first command, if all of it is there. */
function readCommand(bytes) {
  let at = 0;
  const readNumber = () => {
    const end = bytes.indexOf("\r\n", at);
    if (end === -1) return undefined;
    const number = Number(bytes.toString("latin1", at + 1, end));
    at = end + 2;
    return number;
  };
  let name;
  for (let left = readNumber(); left > 0; left--) {
    const size = readNumber();
    if (size === undefined || at + size + 2 > bytes.length) return undefined;
    name ??= bytes.toString("latin1", at, at + size).toUpperCase();
    at += size + 2;
  }
  return name && { name, length: at };
}
