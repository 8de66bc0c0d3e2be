import { WebSocket } from "ws";
import { now, sleep } from "./tools.js";

export const ROOMS = ["a", "b"];
/** Messages to all sockets. */
const ALL = "";
const STAYERS = 12;
const PASSERS = 6;

/** Gives undefined for anything but a 200. */
export async function ask(server, method, path, { cookie = "", body } = {}) {
  try {
    const response = await fetch(`http://127.0.0.1:${server.port}${path}`, {
      method,
      headers: { cookie },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(20_000),
    });
    const text = await response.text();
    return response.ok
      ? { value: JSON.parse(text), cookie: response.headers.get("set-cookie")?.split(";")[0] }
      : undefined;
  } catch {
    return undefined;
  }
}

/** The people who use the site, and the record of what they did and saw. Stayers never sign out, and passers do. */
export class Visitors {
  clients = [];
  messages = [];
  signOuts = 0;
  #site;
  #connect;
  #random;
  #counts = new Map();
  #signIns = 0;

  constructor(site, connect, random) {
    this.#site = site;
    this.#connect = connect;
    this.#random = random;
  }

  get present() {
    return this.clients.filter(({ retiredAt }) => retiredAt === undefined);
  }

  /** Sends, signs in and signs out until the function that it gives is called. */
  bustle() {
    let isOver = false;
    const repeat = async (pause, action) => {
      while (!isOver) await Promise.all([action(), sleep(this.#random.between(pause / 2, pause * 1.5))]);
    };
    const burst = () =>
      Array.from({ length: this.#random.pick([1, 1, 2, 8]) }, () => this.#random.pick([...ROOMS, ALL]));
    const loops = [
      ...[0, 1, 2].flatMap((slot) =>
        ["x", "y"].map((name) => repeat(60, () => this.#send(slot, name, burst()))),
      ),
      repeat(200, () => this.#signOut()),
      repeat(200, () => this.#passers.length < PASSERS && this.#signIn(false)),
      repeat(200, () => this.#changeMood()),
    ];
    return () => ((isOver = true), Promise.all(loops));
  }

  /** One message from each process to each room. */
  probe() {
    return Promise.all([0, 1, 2].map((slot) => this.#send(slot, "x", [...ROOMS, ALL])));
  }

  fillUp() {
    const stayers = STAYERS - this.present.filter(({ stays }) => stays).length;
    const wanted = [
      ...Array(stayers).fill(true),
      ...Array(Math.max(0, PASSERS - this.#passers.length)).fill(false),
    ];
    return Promise.all(wanted.map((stays) => this.#signIn(stays)));
  }

  retire(client) {
    client.retiredAt ??= now();
    client.live.close();
  }

  get #passers() {
    return this.present.filter(({ stays, signOuts }) => !stays && signOuts.length === 0);
  }

  /** A sender keeps to one process, because nothing orders what it sends through two. */
  async #send(slot, name, rooms) {
    const server = this.#site.servers[slot];
    const sender = server.name + name;
    const first = this.#counts.get(sender) ?? 0;
    this.#counts.set(sender, first + rooms.length);
    const body = rooms.map((room, index) => ({ room, sender, n: first + index }));
    this.messages.push(...((await ask(server, "POST", "/messages", { body }))?.value ?? []));
  }

  async #signIn(stays) {
    const number = this.#signIns++;
    const [name, owner] = [`c${number}`, stays ? `stayer${number}` : `passer${number >> 1}`];
    const cookie = (await ask(this.#random.pick(this.#site.servers), "POST", `/account/${owner}`))?.cookie;
    if (!cookie) return;
    const rooms = [["a"], ["b"], ROOMS][number % 3];
    const client = { name, owner, cookie, stays, rooms: [...rooms, ALL], openedAt: Infinity };
    Object.assign(client, { events: [], signOuts: [], members: {}, isOpen: false });
    const url = `ws://127.0.0.1:${this.#site.relay.port}/live/${name}?room=${rooms.join("&room=")}`;
    client.live = this.#connect(url, { WebSocket: withCookie(cookie), minDelay: 40, maxDelay: 300 });
    record(client);
    this.clients.push(client);
  }

  async #signOut() {
    const client = this.#random.pick(this.#passers.filter(({ openedAt }) => openedAt < now() - 200));
    if (!client) return;
    const isRevoke = this.#random() < 0.5;
    const server = this.#random.pick(this.#site.servers);
    const signOut = { from: now(), process: server.name };
    for (const each of isRevoke ? this.present.filter(({ owner }) => owner === client.owner) : [client])
      each.signOuts.push(signOut);
    const [method, options] = isRevoke ? ["PUT"] : ["DELETE", { cookie: client.cookie }];
    const answer = await ask(server, method, `/account/${client.owner}`, options);
    Object.assign(signOut, { to: now(), isConfirmed: answer !== undefined });
    if (answer) this.signOuts++;
  }

  #changeMood() {
    this.#random.pick(this.present.filter(({ isOpen }) => isOpen))?.live.send(this.#random.between(1, 1000));
  }
}

function withCookie(cookie) {
  return class extends WebSocket {
    constructor(url, protocols) {
      super(url, protocols, { headers: { cookie } });
    }
  };
}

function record(client) {
  const { live, events } = client;
  live.on("open", () => {
    Object.assign(client, { isOpen: true, info: {}, openedAt: Math.min(client.openedAt, now()) });
  });
  live.on("close", ({ code, willReconnect }) => {
    Object.assign(client, { isOpen: false, closedWith: willReconnect ? undefined : code });
  });
  live.on("message", (data, { room = ALL }) => {
    if (data.sender) events.push({ at: now(), room, ...data, via: client.info });
    else Object.assign(client.info, data);
  });
  live.on("resync", ({ room = ALL }) => events.push({ at: now(), room, resync: true }));
  live.on("presence", ({ room, members }) => (client.members[room] = members));
}
