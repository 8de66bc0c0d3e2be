import type { Counter, Histogram, Meter, MeterProvider } from "@opentelemetry/api";
import type { Hub } from "../rooms/hub.js";
import { api, SCOPE } from "../../support/opentelemetry.js";

// A process has one meter provider, so the figures of its apps are added up here.

/** In seconds, as the conventions advise. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

interface Instruments {
  duration: Histogram;
  resyncs: Counter;
}

/** A route stays at zero, so that its last figure is not the one that is remembered. */
const socketsByRoute = new Map<string, number>();
/** Only hubs that have sockets, so that a stopped app is not kept. */
const socketsByHub = new Map<Hub, number>();
const byProvider = new WeakMap<MeterProvider, Instruments>();

export function countSocket(hub: Hub, route: string, change: 1 | -1): void {
  socketsByRoute.set(route, (socketsByRoute.get(route) ?? 0) + change);
  const count = (socketsByHub.get(hub) ?? 0) + change;
  if (count > 0) socketsByHub.set(hub, count);
  else socketsByHub.delete(hub);
}

/** Instruments that were made before an SDK was registered stay mute, so each provider gets its own. */
export function instruments(): Instruments {
  const provider = api().metrics.getMeterProvider();
  let made = byProvider.get(provider);
  if (!made) byProvider.set(provider, (made = makeInstruments(provider.getMeter(SCOPE))));
  return made;
}

function makeInstruments(meter: Meter): Instruments {
  meter
    .createObservableUpDownCounter("kwiscale.sockets.open", {
      description: "WebSockets that are open.",
      unit: "{socket}",
    })
    .addCallback((result) => {
      for (const [route, count] of socketsByRoute) result.observe(count, { "http.route": route });
    });
  meter
    .createObservableUpDownCounter("kwiscale.rooms.open", {
      description: "Rooms that have a member in this process.",
      unit: "{room}",
    })
    .addCallback((result) =>
      result.observe([...socketsByHub.keys()].reduce((sum, hub) => sum + hub.namedRoomCount, 0)),
    );
  const resyncs = meter.createCounter("kwiscale.rooms.resyncs", {
    description: "Times that a client was told that what it missed in a room cannot be replayed.",
    unit: "{resync}",
  });
  // A rate can only see the first resync if there was a zero before it.
  resyncs.add(0);
  const duration = meter.createHistogram("http.server.request.duration", {
    description: "Duration of HTTP server requests.",
    unit: "s",
    advice: { explicitBucketBoundaries: BUCKETS },
  });
  return { duration, resyncs };
}
