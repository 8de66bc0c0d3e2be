import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { checkMessages, checkPresence, checkSessions } from "./checker.js";
import { OF_NETWORK, OF_PROCESSES, OF_REDIS, PROVOKED } from "./faults.js";
import { Site } from "./site.js";
import { now, seeded, sleep } from "./tools.js";
import { ask, ROOMS, Visitors } from "./visitors.js";

const GROUPS = [OF_REDIS, OF_NETWORK, OF_PROCESSES];
/** How long a killed process's members may stay, as docs/redis.md says. */
const LEASE = 10_000;

/**
 * Runs rounds of a few faults each, until every fault has come once and `seconds` have passed. After each round all
 * must be right again within `patience`, so that one round's resync cannot hide another's loss. The seed decides the
 * faults, their order and their lengths, but not how they fall between the processes' own steps.
 */
export async function runFaults({
  seed,
  seconds = 0,
  lengths = [200, 400, 600],
  mostAtOnce = 5,
  patience = 20_000,
  only = /./,
  build = join(import.meta.dirname, "../../.."),
  redisServer = "redis-server",
  onRound = () => {},
}) {
  const urlOf = (file) => pathToFileURL(join(build, "dist/src", file)).href;
  const random = seeded(seed);
  const site = new Site();
  const visitors = new Visitors(site, (await import(urlOf("client/index.js"))).connect, random.fork());
  const judge = new Judge(site, visitors, patience);
  const rounds = [];
  try {
    await site.start(urlOf("index.js"), redisServer);
    const end = now() + seconds * 1000;
    const names = GROUPS.flatMap(Object.keys).filter((name) => only.test(name));
    for (let deck = random.shuffle(names), dealt = 0; dealt < names.length || now() < end;) {
      if (deck.length === 0) deck = random.shuffle(names);
      const hand = deck.splice(0, random.between(Math.ceil(mostAtOnce / 3), mostAtOnce));
      dealt += hand.length;
      await visitors.fillUp();
      const from = now();
      const faults = await playRound(site, visitors, hand, lengths, random.fork());
      const quietAt = now();
      await judge.settle();
      await visitors.probe();
      const found = await judge.checkpoint();
      rounds.push({ from, faults, recovery: now() - quietAt, found });
      onRound(rounds.at(-1));
    }
    await judge.checkpoint({ isLast: true });
    return { ...judge.verdict(), rounds, replies: site.replies, log: site.log, clients: visitors.clients };
  } finally {
    for (const client of visitors.present) visitors.retire(client);
    await site.stop();
  }
}

/** The faults of one group come one after another, and the groups overlap. */
async function playRound(site, visitors, hand, lengths, random) {
  const played = [];
  const play = async (group, own) => {
    await sleep(own.between(100, 300));
    for (const name of hand.filter((each) => each in group)) {
      const [slot, length] = [own.between(0, 2), own.pick(lengths)];
      const fault = { name, slot, length, at: now() };
      played.push(fault);
      const setup = { site, random: own.fork(), slot, length, hold: () => sleep(length) };
      fault.detail = await group[name](setup);
      // Another fault may have kept every process from meeting this one.
      for (let tries = 0; PROVOKED.includes(name) && !site.replies[name] && tries < 10; tries++)
        await group[name](setup);
    }
  };
  const stop = visitors.bustle();
  const results = await Promise.allSettled(GROUPS.map((group) => play(group, random.fork())));
  // With no message after it, a loss has nothing to give it away.
  await sleep(random.pick([0, 0, 200]));
  await stop();
  for (const { status, reason } of results) if (status === "rejected") throw reason;
  return played;
}

/** Gathers what the checker needs, by the means that any user has. */
class Judge {
  #site;
  #visitors;
  #patience;
  #checkpoints = [];
  #found = { wrongPresence: [], outlived: [], unavailable: [] };
  #hasGivenUp = false;

  constructor(site, visitors, patience) {
    this.#site = site;
    this.#visitors = visitors;
    this.#patience = patience;
  }

  /** Waits until nothing is wrong, or for too long. */
  async settle(isLast) {
    for (const end = now() + (this.#hasGivenUp ? 1000 : this.#patience); ; await sleep(100)) {
      const { found, sessions } = await this.#look(isLast);
      this.#hasGivenUp = now() > end;
      if (Object.values(found).flat().length === 0 || this.#hasGivenUp) return { found, sessions };
    }
  }

  async checkpoint({ isLast = false } = {}) {
    const { found, sessions } = await this.settle(isLast);
    this.#hasGivenUp = false;
    const isOver = ({ isSignedIn, isOpen, signOuts }) =>
      isSignedIn === false || !isOpen || signOuts.length > 0;
    for (const { client } of sessions.filter(isOver)) this.#visitors.retire(client);
    const { doubled, outOfOrder } = checkMessages(this.#history(this.#checkpoints.at(-1)));
    this.#checkpoints.push(now());
    for (const [kind, list] of Object.entries(this.#found)) list.push(...found[kind]);
    return { ...found, doubled, outOfOrder };
  }

  verdict() {
    const { clients, messages, signOuts } = this.#visitors;
    const events = clients.flatMap((client) => client.events);
    const resyncs = events.filter(({ resync }) => resync).length;
    return {
      found: { ...checkMessages(this.#history()), ...this.#found, crashed: this.#site.crashes },
      totals: { messages: messages.length, deliveries: events.length - resyncs, resyncs, signOuts },
    };
  }

  #history(since = 0) {
    const isNew = ({ at }) => at > since;
    return {
      messages: this.#visitors.messages.filter(isNew),
      clients: this.#visitors.clients
        .filter(({ retiredAt = Infinity }) => retiredAt > since)
        .map((client) => ({ ...client, events: client.events.filter(isNew) })),
      kills: this.#site.kills,
      checkpoints: this.#checkpoints,
    };
  }

  async #look(isLast) {
    const { servers, kills, forgotten } = this.#site;
    const since = this.#checkpoints.at(-1) ?? 0;
    const unavailable = [];
    const get = async (server, path, options) => {
      const answer = await ask(server, "GET", path, options);
      if (!answer) unavailable.push({ process: server.name, path });
      return answer?.value;
    };

    const answers = await Promise.all(
      this.#visitors.present.map(async (client, index) => [
        client,
        await get(servers[index % 3], `/account/${client.owner}`, client),
      ]),
    );
    const lists = await Promise.all(
      servers.flatMap((server) =>
        ROOMS.map(async (room) => ({
          who: server.name,
          room,
          members: await get(server, `/presence/${room}`),
        })),
      ),
    );
    const sessions = answers.map(([client, answer]) => ({ ...client, ...answer, client }));
    const open = sessions.filter(({ isOpen }) => isOpen);
    // A session can be evicted, which closes its socket, and then come back with a rollback.
    const mayBeClosed = ({ signOuts, closedWith }) =>
      signOuts.length > 0 || (closedWith === 1008 && forgotten.some(({ to }) => to > since));
    for (const { name, isSignedIn, isOpen, ...rest } of sessions)
      if (isSignedIn && !isOpen && !mayBeClosed(rest))
        unavailable.push({ client: name, closedWith: rest.closedWith });

    const views = open.flatMap(({ name, rooms, members }) =>
      ROOMS.filter((room) => rooms.includes(room)).map((room) => ({
        who: name,
        room,
        members: members[room] ?? [],
      })),
    );
    const leaving = kills.filter(({ at }) => !isLast && at > now() - LEASE).map(({ process }) => process);
    const history = this.#history(since);
    const staying = new Set(open.filter(({ signOuts }) => signOuts.length === 0).map(({ name }) => name));
    return {
      sessions,
      found: {
        lost: checkMessages(history).lost.filter(({ client }) => staying.has(client)),
        wrongPresence: checkPresence({
          views: [...views, ...lists.filter(({ members }) => members)],
          sockets: open,
          leaving,
        }),
        outlived: checkSessions({
          sessions: sessions.filter((each) => "isSignedIn" in each),
          forgotten,
          kills,
        }),
        unavailable,
      },
    };
  }
}
