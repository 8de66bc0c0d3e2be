import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get as getPlainly } from "node:http";
import { get as getSecurely } from "node:https";
import { App } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { handler } from "../support/app.js";
import { controlClock } from "../support/clock.js";
import { makeCertificate } from "../support/certificate.js";

test.for(["http", "https"])(
  "over %s, softStop lets a slow client take the rest of a large body",
  async (scheme, context) => {
    const tls = scheme === "https" ? await makeCertificate(context) : undefined;
    const app = new App({ tls, routes: { "/": handler({ get: () => Buffer.alloc(30e6) }) } });
    onTestFinished(() => app.softStop());
    const { url } = await app.listen("127.0.0.1:0");
    const get = tls ? getSecurely : getPlainly;
    const [response] = await once(get(url, { ca: tls && readFileSync(tls.cert) }), "response");
    const clock = controlClock();
    let isStopped = false;
    void app.softStop().then(() => (isStopped = true));
    await clock.advance(100);
    expect(Buffer.concat(await response.toArray())).toHaveLength(30e6);
    // Idle connections are looked for at intervals.
    await expect.poll(() => clock.advance(20).then(() => isStopped)).toBe(true);
  },
);
