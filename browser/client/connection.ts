import {
  PRESENCE,
  PROTOCOL,
  REFRESH,
  RESUME,
  type Cursor,
  type ServerMessage,
  type PresenceMember,
} from "../../src/features/rooms/protocol.js";

export interface Presence {
  room: string;
  /** How many are there now. Under `presence: "count"` that is all, and the lists are empty. */
  count: number;
  /** Everyone who is there now. */
  members: PresenceMember[];
  joined: PresenceMember[];
  left: PresenceMember[];
}

export interface ClientEvents {
  /** JSON arrives parsed, text as a string and bytes as an ArrayBuffer. `room` is absent if it was not sent to one. */
  // oxlint-disable-next-line typescript/no-explicit-any -- as with JSON.parse, the page knows what its server sends
  message: (data: any, from: { room: string | undefined }) => void;
  presence: (presence: Presence) => void;
  /** Messages may have been missed, and cannot be replayed. Load the state again. */
  resync: (from: { room: string | undefined }) => void;
  open: () => void;
  close: (event: { code: number; reason: string; willReconnect: boolean }) => void;
}

export interface ClientOptions {
  /** Where there is no global WebSocket, as in Node 20, pass the class of the `ws` package. */
  WebSocket?: new (url: string, protocols: string[]) => unknown;
  /** The first and the longest wait before reconnecting, in milliseconds. Default: 250 and 10,000. */
  minDelay?: number;
  maxDelay?: number;
  /** "count" takes only the number of members, which suits large rooms. Default: "list". */
  presence?: "list" | "count";
}

export interface Client {
  /** Returns a function that removes the listener. */
  on<Name extends keyof ClientEvents>(name: Name, listener: ClientEvents[Name]): () => void;
  /** Sends a string or bytes as they are, and anything else as JSON. Held back while there is no connection. */
  send(data: unknown): void;
  close(): void;
}

/** How the page takes part in a connection. */
export interface PageHooks {
  /** More subprotocols for the next handshake. */
  offers?(): string[];
  /** Sees each frame before the listeners hear of it. */
  receive(frame: ServerMessage): unknown;
}

/** Who is in a room. `count` is the last one reported under `presence: "count"`. */
interface RoomPresence {
  members: Map<string, PresenceMember>;
  count: number;
}

type Outgoing = Parameters<WebSocket["send"]>[0];

/** Proxies refuse a header line of 8 KB. */
const MAX_RESUME_LENGTH = 6000;
const MAX_QUEUED = 1000;
const HANDSHAKE_TIMEOUT = 15_000;
const OPEN = 1;

export class ResumingClient implements Client {
  readonly #url: string;
  readonly #options: ClientOptions;
  readonly #page: PageHooks;
  readonly #listeners = new Map<keyof ClientEvents, Set<unknown>>();
  readonly #cursors = new Map<string, Cursor>();
  readonly #presence = new Map<string, RoomPresence>();
  readonly #queue: Outgoing[] = [];
  /** Rooms whose cursors did not fit in the handshake. */
  readonly #forgotten = new Set<string>();
  #socket: WebSocket | undefined;
  /** Either the wait to reconnect, or the wait for any message. */
  #timer: ReturnType<typeof setTimeout> | undefined;
  #timeout = HANDSHAKE_TIMEOUT;
  #heardAt = 0;
  #openedAt = Infinity;
  #failures = 0;
  #isClosed = false;

  constructor(url: string | URL, options: ClientOptions, page: PageHooks) {
    if (!Object.hasOwn(PRESENCE, options.presence ?? "list"))
      throw new TypeError(
        `The presence option is "list" or "count", not ${JSON.stringify(options.presence)}.`,
      );
    this.#url = new URL(url, globalThis.location?.href).href.replace(/^http/, "ws");
    this.#page = page;
    this.#options = options;
    this.#open();
    globalThis.addEventListener?.("pagehide", this.#onPageHide);
    globalThis.addEventListener?.("pageshow", this.#onPageShow);
  }

  on<Name extends keyof ClientEvents>(name: Name, listener: ClientEvents[Name]): () => void {
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners.add(listener));
    return () => void listeners.delete(listener);
  }

  send(data: unknown): void {
    if (this.#isClosed) throw new Error("The connection is closed.");
    const isRaw =
      typeof data === "string" ||
      data instanceof ArrayBuffer ||
      data instanceof Blob ||
      ArrayBuffer.isView(data);
    const message = isRaw ? (data as Outgoing) : JSON.stringify(data);
    if (this.#socket?.readyState === OPEN) this.#socket.send(message);
    else if (this.#queue.length < MAX_QUEUED) this.#queue.push(message);
    else throw new Error(`There is no connection, and ${MAX_QUEUED} messages are waiting for one.`);
  }

  close(): void {
    if (this.#isClosed) return;
    this.#socket?.close(1000);
    this.#onClosed(1000, "");
  }

  /** A browser may keep the socket of a page in its back/forward cache open, and the visitor would seem to be there. */
  readonly #onPageHide = ({ persisted }: PageTransitionEvent): void => {
    if (!persisted) return;
    if (this.#socket) {
      this.#socket.close(1000);
      this.#onClosed(1001, "The visitor left the page.");
    }
    clearTimeout(this.#timer);
  };

  readonly #onPageShow = ({ persisted }: PageTransitionEvent): void => {
    if (!persisted || this.#socket) return;
    this.#failures = 0;
    this.#open();
  };

  #open(): void {
    const SocketClass = this.#options.WebSocket ?? globalThis.WebSocket;
    if (!SocketClass) throw new Error("There is no global WebSocket. Pass one: connect(url, { WebSocket }).");
    const socket = new SocketClass(this.#url, this.#protocols()) as WebSocket;
    const listen = <Name extends keyof WebSocketEventMap>(
      name: Name,
      listener: (event: WebSocketEventMap[Name]) => unknown,
    ): void => socket.addEventListener(name, (event) => this.#socket === socket && listener(event));
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    this.#expectMessageWithin(HANDSHAKE_TIMEOUT);

    listen("open", () => {
      this.#openedAt = Date.now();
      for (const message of this.#queue.splice(0)) socket.send(message);
      this.#emit("open");
    });
    listen("message", ({ data }) => {
      this.#heardAt = Date.now();
      if (typeof data === "string") this.#receive(JSON.parse(data) as ServerMessage);
      else this.#emit("message", data, { room: undefined });
    });
    listen("close", ({ code, reason }) => this.#onClosed(code, reason));
    // Some runtimes send no close event after a failed handshake.
    listen("error", () => this.#openedAt === Infinity && this.#onClosed(1006, ""));
  }

  #protocols(): string[] {
    const always = [PROTOCOL, PRESENCE[this.#options.presence ?? "list"], ...(this.#page.offers?.() ?? [])];
    if (this.#cursors.size === 0) return always;
    const json = JSON.stringify([...this.#cursors].map(([room, { epoch, seq }]) => [room, epoch, seq]));
    const bytes = Array.from(new TextEncoder().encode(json), (byte) => String.fromCharCode(byte)).join("");
    const token = btoa(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    if (token.length <= MAX_RESUME_LENGTH) return [...always, RESUME + token];
    for (const room of this.#cursors.keys()) this.#forgotten.add(room);
    this.#cursors.clear();
    return always;
  }

  /** A browser does not notice a dead connection by itself, and cannot see WebSocket pings. */
  #expectMessageWithin(timeout: number): void {
    this.#timeout = timeout;
    this.#heardAt = Date.now();
    const check = (): void => {
      const left = this.#heardAt + this.#timeout - Date.now();
      if (left > 0) return this.#wait(left, check);
      const socket = this.#socket;
      this.#onClosed(1006, "The server went silent.");
      socket?.close();
    };
    this.#wait(timeout, check);
  }

  #wait(milliseconds: number, then: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(then, milliseconds);
  }

  #onClosed(code: number, reason: string): void {
    clearTimeout(this.#timer);
    this.#socket = undefined;
    // The server meant these: a normal end, an ended session, and the app's own codes.
    this.#isClosed = code === 1000 || code === 1008 || code >= 4000;
    if (this.#isClosed) {
      globalThis.removeEventListener?.("pagehide", this.#onPageHide);
      globalThis.removeEventListener?.("pageshow", this.#onPageShow);
    } else {
      const { minDelay = 250, maxDelay = 10_000 } = this.#options;
      // A connection that closes at once counts as a failure, so a broken handler is not hammered.
      if (Date.now() - this.#openedAt > 4 * minDelay) this.#failures = 0;
      const delay = Math.min(minDelay * 2 ** this.#failures++, maxDelay);
      this.#wait(delay * (0.5 + Math.random() / 2), () => this.#open());
    }
    // It was open, but was lost before the server said where its rooms stood.
    if (this.#openedAt !== Infinity && !this.#cursors.has("")) this.#forgotten.add("");
    this.#openedAt = Infinity;
    this.#emit("close", { code, reason, willReconnect: !this.#isClosed });
  }

  #receive(frame: ServerMessage): void {
    // An older server passes a refresh on as it is stored.
    if (frame.type === "html" && frame.data === REFRESH) frame = { ...frame, type: "refresh" };
    this.#page.receive(frame);
    switch (frame.type) {
      case "ping":
        return this.#expectMessageWithin(2 * frame.every + 1000);
      case "room":
        this.#cursors.set(frame.room, { epoch: frame.epoch, seq: frame.seq });
        if (this.#forgotten.delete(frame.room) || frame.resync)
          this.#emit("resync", { room: frame.room || undefined });
        if (frame.members) this.#setMembers(frame.room, frame.members);
        else if (frame.count !== undefined) this.#setCount(frame.room, frame.count);
        return;
      case "left":
        this.#cursors.delete(frame.room);
        this.#presence.delete(frame.room);
        return;
      case "presence":
        return this.#changeMembers(frame.room, frame.joined, frame.left);
      case "count":
        return this.#setCount(frame.room, frame.count);
      // Older servers send these, whatever was offered.
      case "join":
        return this.#changeMembers(frame.room, [frame.member], []);
      case "leave":
        return this.#changeMembers(frame.room, [], [frame.id]);
      case "refresh":
        return this.#advance(frame);
      case "text":
      case "json":
      case "html":
        this.#advance(frame);
        this.#emit("message", frame.data, { room: frame.room || undefined });
    }
  }

  #advance({ room, seq }: { room?: string; seq?: number }): void {
    if (seq !== undefined) this.#cursors.get(room!)!.seq = seq;
  }

  #setMembers(room: string, members: PresenceMember[]): void {
    const absent = new Set(this.#presenceOf(room).members.keys());
    for (const { id } of members) absent.delete(id);
    this.#changeMembers(room, members, [...absent]);
  }

  #changeMembers(room: string, present: PresenceMember[], absent: string[]): void {
    const { members } = this.#presenceOf(room);
    const left = absent.flatMap((id) => members.get(id) ?? []);
    for (const id of absent) members.delete(id);
    const joined = present.filter(
      ({ id, info }) => !members.has(id) || !isSameJson(members.get(id)!.info, info),
    );
    for (const member of joined) members.set(member.id, member);

    if (this.#options.presence === "count") this.#setCount(room, members.size);
    else if (joined.length + left.length > 0 && this.#listeners.get("presence")?.size)
      this.#emit("presence", { room, count: members.size, members: [...members.values()], joined, left });
  }

  #setCount(room: string, count: number): void {
    const presence = this.#presenceOf(room);
    if (presence.count === count) return;
    presence.count = count;
    this.#emit("presence", { room, count, members: [], joined: [], left: [] });
  }

  #presenceOf(room: string): RoomPresence {
    if (!this.#presence.has(room)) this.#presence.set(room, { members: new Map(), count: 0 });
    return this.#presence.get(room)!;
  }

  #emit<Name extends keyof ClientEvents>(name: Name, ...args: Parameters<ClientEvents[Name]>): void {
    for (const listener of this.#listeners.get(name) ?? []) {
      try {
        (listener as (...values: typeof args) => void)(...args);
      } catch (error) {
        // One listener's fault must not cost the others their message.
        console.error(error);
      }
    }
  }
}

function isSameJson(a: unknown, b: unknown): boolean {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}
