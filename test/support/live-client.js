import { connect } from "kwiscale/client";
import { onTestFinished } from "vitest";
import { WebSocket } from "ws";

/** kwiscale/client, with what it has reported. Resolves once it is open. */
export async function liveClient(url, options, connectWith = connect) {
  const client = connectWith(url, { WebSocket, minDelay: 20, maxDelay: 200, ...options });
  onTestFinished(() => client.close());
  const seen = { client, messages: [], resyncs: [], closes: [], presence: [], members: [], opens: 0 };
  client.on("message", (data) => seen.messages.push(data));
  client.on("resync", ({ room }) => seen.resyncs.push(room));
  client.on("close", (event) => seen.closes.push(event));
  client.on("presence", (event) => {
    seen.presence.push(event);
    seen.members = event.members.map(({ info }) => info);
  });
  client.on("open", () => seen.opens++);
  await new Promise((resolve) => client.on("open", resolve));
  return seen;
}
