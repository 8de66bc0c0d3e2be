import { RedisConnection, type Script } from "../../redis/connection.js";
import { randomId, type RoomEngineSetup } from "../engine.js";

const MIN_ROOM_TTL = 60_000;

/** Runs this engine's scripts on its connection, with the arguments that all of them begin with. */
export class ScriptRunner {
  readonly redis: RedisConnection;
  readonly #process = randomId();
  readonly #roomTtl: number;
  #connections = 0;
  #epochs = 0;

  constructor({ options, log, history }: RoomEngineSetup, onConnect: () => void) {
    this.redis = new RedisConnection("rooms", options, log);
    this.#roomTtl = Math.max(history.age, MIN_ROOM_TTL);
    this.redis.onConnect = () => {
      this.#connections++;
      onConnect();
    };
  }

  get isReconnected(): boolean {
    return this.#connections > 1;
  }

  channel(room: string): string {
    return `${this.redis.channelPrefix}room:${room}`;
  }

  run<T = unknown>(script: Script, ...args: (string | number)[]): Promise<T> {
    // What is sent before the first connection is made waits for it.
    const connection = Math.max(this.#connections, 1);
    const newEpoch = this.#process + (this.#epochs++).toString(36);
    const common = [this.channel(""), this.#process, connection, newEpoch, this.#roomTtl];
    return this.redis.run(script, ...common, ...args) as Promise<T>;
  }
}
