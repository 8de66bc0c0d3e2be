import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "@redis/client";
import { Link, RedisLink } from "./proxy.js";
import { now, until } from "./tools.js";

const REDIS_CONFIG = `
bind 127.0.0.1
save ""
lua-time-limit 20
repl-diskless-sync-delay 0
user admin on nopass ~* &* +@all
masteruser admin
masterauth any
`;

/** Three processes behind a relay, and a Redis with a replica behind one address. Each process has its own link to it. */
export class Site {
  servers = [];
  links = [];
  kills = [];
  crashes = [];
  /** The spans of time whose writes Redis lost. */
  forgotten = [];
  replies = {};
  log = [];
  #dir = mkdtempSync(join(tmpdir(), "kwiscale-faults-"));
  #children = new Set();
  #started = 0;
  #kwiscale;
  #abandon = () => this.#children.forEach((child) => child.kill("SIGKILL"));

  async start(kwiscale, redisServer) {
    process.on("exit", this.#abandon);
    this.#kwiscale = kwiscale;
    const run = (...args) => this.#spawn(redisServer, args);
    this.primary = await new Redis(join(this.#dir, "a"), run).start();
    this.replica = await new Redis(join(this.#dir, "b"), run).start(this.primary);
    for (let slot = 0; slot < 3; slot++)
      this.links.push(await new RedisLink(this.replies).listen(() => this.primary.port));
    await Promise.all(this.links.map((_, slot) => this.startServer(slot)));
    let turn = 0;
    this.relay = await new Link().listen(() => this.servers[turn++ % 3].port);
    this.deadEnd = Object.assign(await new Link().listen(), { isDown: true });
  }

  async startServer(slot) {
    const name = `p${this.#started++}`;
    const env = { KWISCALE: this.#kwiscale, NAME: name, REDIS: `redis://127.0.0.1:${this.links[slot].port}` };
    const child = this.#spawn(process.execPath, [join(import.meta.dirname, "server.js")], env, "ipc");
    const server = { name, child };
    for (const stream of [child.stdout, child.stderr])
      stream.on("data", (text) => this.log.push({ at: now(), process: name, text: String(text) }));
    child.on(
      "exit",
      () => server.isKilled || this.crashes.push({ process: name, is: child.output.slice(-1000) }),
    );
    await until("a server to start", () => (server.port = /Listening on \S+:(\d+)/.exec(child.output)?.[1]));
    this.servers[slot] = server;
  }

  async killServer(slot, signal) {
    const server = this.servers[slot];
    server.isKilled = true;
    await end(server.child, signal);
    this.kills.push({ process: server.name, at: now() });
  }

  /** New connections go to the other server. Those that are open stay where they are. */
  moveAddress() {
    [this.primary, this.replica] = [this.replica, this.primary];
  }

  async stop() {
    for (const link of [...this.links, this.relay, this.deadEnd]) link?.close();
    for (const server of this.servers) if (server) server.isKilled = true;
    await Promise.all([...this.#children].map((child) => end(child, "SIGKILL")));
    process.off("exit", this.#abandon);
    rmSync(this.#dir, { recursive: true, force: true, maxRetries: 3 });
  }

  #spawn(command, args, env, ...more) {
    const child = spawn(command, args, {
      env: { ...process.env, ...env },
      stdio: ["ignore", "pipe", "pipe", ...more],
    });
    child.output = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (child.output += text));
    this.#children.add(child);
    return child;
  }
}

class Redis {
  #dir;
  #run;

  constructor(dir, run) {
    this.#dir = dir;
    this.#run = run;
    this.snapshot = join(dir, "dump.rdb");
    mkdirSync(dir);
    writeFileSync(join(dir, "redis.conf"), REDIS_CONFIG);
  }

  async start(primary) {
    this.port ??= await freePort();
    const role = primary ? ["--replicaof", "127.0.0.1", primary.port] : [];
    this.child = this.#run(join(this.#dir, "redis.conf"), "--port", this.port, "--dir", this.#dir, ...role);
    await until("Redis to start", () => {
      if (this.child.exitCode !== null) throw new Error(this.child.output);
      return this.child.output.includes("Ready to accept");
    });
    return this;
  }

  kill() {
    return end(this.child, "SIGKILL");
  }

  async command(...args) {
    const client = createClient({
      url: `redis://admin:any@127.0.0.1:${this.port}`,
      disableClientInfo: true,
      maintNotifications: "disabled",
      socket: { reconnectStrategy: false },
    }).on("error", () => {});
    await client.connect();
    return client.sendCommand(args.map(String)).finally(() => client.destroy());
  }

  waitFor(pattern) {
    return until(`Redis to say ${pattern}`, async () => pattern.test(await this.command("INFO")));
  }
}

async function end(child, signal) {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill(signal);
  await once(child, "exit");
}

/** Below the range that the system hands out, so that no connection takes the port while Redis restarts. */
async function freePort() {
  const port = 10_000 + Math.floor(Math.random() * 20_000);
  const server = createServer().listen(port, "127.0.0.1");
  try {
    await once(server, "listening");
  } catch {
    return freePort();
  }
  await once(server.close(), "close");
  return port;
}
