// Every socket is in one room. A message is the number of broadcasts to make at once.

const MESSAGE = { user: "someone", text: "A chat message of a usual length, sent to the whole room." };
const repeat = (count, action) => Array.from({ length: Number(count) }, action);

/** Each gives its port. */
const setups = {
  async kwiscale() {
    const { App, WebSocketHandler } = await import("../../dist/src/index.js");
    const url = process.env.REDIS;
    const app = new App({ rooms: url ? { engine: "redis", history: 100, options: { url } } : undefined });
    app.addRoute(
      "/",
      class extends WebSocketHandler {
        onMessage(count) {
          repeat(count, () => this.sendJSONToThisRoom(MESSAGE));
        }
      },
    );
    return (await app.listen("127.0.0.1:0")).port;
  },
  /** The least that Node allows: no checks, and one write of the same bytes to each socket. */
  async bare() {
    const { Sender, WebSocketServer } = await import("ws");
    const server = new WebSocketServer({ server: await listen() });
    const sockets = [];
    const frame = () => Sender.frame(Buffer.from(JSON.stringify(MESSAGE)), { fin: true, opcode: 1 });
    const broadcast = (count) => {
      const bytes = Buffer.concat(repeat(count, frame).flat());
      for (const socket of sockets) socket.write(bytes);
    };
    server.on("connection", (connection, { socket }) => {
      sockets.push(socket);
      connection.on("error", console.error).on("message", broadcast);
    });
    return server.address().port;
  },
  async ws() {
    const sockets = new (await import("ws")).WebSocketServer({ server: await listen() });
    const broadcast = () => {
      const text = JSON.stringify(MESSAGE);
      for (const socket of sockets.clients) if (socket.readyState === socket.OPEN) socket.send(text);
    };
    sockets.on("connection", (socket) =>
      socket.on("error", console.error).on("message", (count) => repeat(count, broadcast)),
    );
    return sockets.address().port;
  },
  async "socket.io"() {
    const server = await listen();
    const io = new (await import("socket.io")).Server(server, {
      transports: ["websocket"],
      serveClient: false,
    });
    // Its docs advise dropping the first request, to save memory.
    io.engine.on("connection", (socket) => (socket.request = null));
    io.on("connection", (socket) => {
      void socket.join("room");
      socket.on("message", (count) => repeat(count, () => io.to("room").emit("message", MESSAGE)));
    });
    return server.address().port;
  },
  async "uWebSockets.js"() {
    const { uws } = await import("../support/uws.js");
    const app = uws.App().ws("/", {
      open: (socket) => socket.subscribe("room"),
      // A socket's own `publish` would leave the sender out.
      message: (_socket, count) =>
        repeat(Buffer.from(count).toString(), () => app.publish("room", JSON.stringify(MESSAGE))),
    });
    return uws.us_socket_local_port(await new Promise((resolve) => app.listen("127.0.0.1", 0, resolve)));
  },
};

async function listen() {
  const server = (await import("node:http")).createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return server;
}

console.log(String(await setups[process.argv[2]]()));
