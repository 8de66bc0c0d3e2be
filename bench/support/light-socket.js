import { connect } from "node:net";

const [TEXT, CLOSE, PING, PONG] = [1, 8, 9, 10];
const NOTHING = Buffer.alloc(0);
const scratch = Buffer.alloc(256 * 1024);

/**
 * As much of a WebSocket as kwiscale/client needs in order to listen, so that the load costs less than the server.
 * `route` gives the options of each new connection. Past `maxHandshakes`, they wait as in a load balancer's queue.
 */
export function lightSockets({ route, maxHandshakes }) {
  const waiting = new Set();
  let handshakes = 0;

  function admit() {
    for (const start of waiting) {
      if (handshakes >= maxHandshakes) return;
      waiting.delete(start);
      handshakes++;
      start();
    }
  }

  return class LightSocket {
    static bytesRead = 0;
    readyState = 0;
    #listeners = {};
    #socket;
    #start;
    #unread = NOTHING;
    #code = 1006;

    constructor(url, protocols) {
      waiting.add((this.#start = () => this.#connect(new URL(url), protocols)));
      admit();
    }

    addEventListener(name, listener) {
      this.#listeners[name] = listener;
    }

    close() {
      waiting.delete(this.#start);
      this.#socket?.destroy();
    }

    #connect(url, protocols) {
      const onread = { buffer: scratch, callback: (size) => this.#read(scratch.subarray(0, size)) };
      this.#socket = connect({ host: "127.0.0.1", ...route(url), onread })
        .on("error", () => {})
        .on("close", () => {
          this.#become(3);
          this.#listeners.close?.({ code: this.#code, reason: "" });
        });
      this.#socket.write(
        `GET ${url.pathname} HTTP/1.1\r\nHost: ${url.host}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n` +
          `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${"A".repeat(22)}==\r\n` +
          `Sec-WebSocket-Protocol: ${protocols.join(", ")}\r\n\r\n`,
      );
    }

    #become(state) {
      if (this.readyState === 0) handshakes--;
      this.readyState = state;
      admit();
    }

    #read(chunk) {
      LightSocket.bytesRead += chunk.length;
      const bytes = this.#unread.length > 0 ? Buffer.concat([this.#unread, chunk]) : chunk;
      let at = this.readyState === 0 ? this.#readHandshake(bytes) : 0;
      for (let size; this.readyState === 1 && (size = this.#readFrame(bytes.subarray(at)));) at += size;
      this.#unread = at === bytes.length ? NOTHING : Buffer.from(bytes.subarray(at));
    }

    /** This and the next give the number of bytes that they took, which is 0 until there are enough. */
    #readHandshake(bytes) {
      const end = bytes.indexOf("\r\n\r\n");
      if (end === -1) return 0;
      if (bytes.toString("latin1", 9, 12) === "101") {
        this.#become(1);
        this.#listeners.open?.({});
      } else this.close();
      return end + 4;
    }

    #readFrame(bytes) {
      const start = { 126: 4, 127: 10 }[bytes[1]] ?? 2;
      if (bytes.length < start) return 0;
      const end =
        start + (start === 2 ? bytes[1] : start === 4 ? bytes.readUInt16BE(2) : bytes.readUInt32BE(6));
      if (bytes.length < end) return 0;
      const opcode = bytes[0] & 15;
      if (opcode === TEXT) this.#listeners.message?.({ data: bytes.toString("utf8", start, end) });
      else if (opcode === PING) this.#socket.write(reply(PONG, bytes.subarray(start, end)));
      else if (opcode === CLOSE) {
        this.#code = end > start ? bytes.readUInt16BE(start) : 1005;
        this.#socket.end(reply(CLOSE, bytes.subarray(start, end)));
      }
      return end;
    }
  };
}

/** A mask of zeros leaves the payload as it is. */
function reply(opcode, payload) {
  return Buffer.from([128 | opcode, 128 | payload.length, 0, 0, 0, 0, ...payload]);
}
