// A process of clients for the scale suite. Each checks that its room's numbered messages come once and in order.
import { connect } from "../../dist/src/client/index.js";
import { lightSockets } from "./light-socket.js";

const visitors = [];
const faults = { resyncs: 0, outOfTurn: 0 };
let ports;
let connections = 0;
/** The number of deliveries that took each whole number of milliseconds. */
let latencies = {};

const WebSocket = lightSockets({
  maxHandshakes: 64,
  // The URL's port is only the number of a slot, which one process after another fills.
  // One source address would run out of ports.
  route: (url) => ({ port: ports[url.port - 1], localAddress: `127.0.0.${2 + (connections++ % 32)}` }),
});

function visit(slot, room) {
  const visitor = { room, slot, last: 0, received: 0, opens: 0, isOpen: false };
  const client = connect(`ws://127.0.0.1:${slot + 1}/${room}`, { WebSocket });
  client.on("open", () => {
    visitor.isOpen = true;
    visitor.opens++;
  });
  client.on("close", () => (visitor.isOpen = false));
  client.on("resync", () => faults.resyncs++);
  client.on("message", ({ number, sentAt }) => {
    if (number !== visitor.last + 1) faults.outOfTurn++;
    if (number > visitor.last) visitor.received++;
    visitor.last = Math.max(visitor.last, number);
    const latency = Math.ceil(Number(process.hrtime.bigint()) / 1e6 - sentAt);
    latencies[latency] = (latencies[latency] ?? 0) + 1;
  });
  visitors.push(visitor);
}

const count = (isCounted) => visitors.reduce((sum, visitor) => sum + isCounted(visitor), 0);

const answers = {
  route: (newPorts) => (ports = newPorts),
  visit: (places) => places.map(([slot, room]) => visit(slot, room)).length,
  /** How many are away, or are still on a process that has been replaced. */
  away: (replaced) => count(({ isOpen, opens, slot }) => !isOpen || (slot < replaced && opens < 2)),
  missing: (sent) => count(({ room, received }) => sent[room] - received),
  extraOpens: () => count(({ opens }) => opens - 2),
  faults: () => faults,
  takeLatencies() {
    const taken = latencies;
    latencies = {};
    return taken;
  },
};

process.on("message", ([question, value]) => process.send(answers[question](value)));
process.on("disconnect", () => process.exit());
