import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createSecretKey,
  hkdfSync,
  type CipherGCM,
  type KeyObject,
} from "node:crypto";
import { lazyPackage } from "../../support/lazy.js";
import type { MaybePromise } from "../../support/maybe.js";
import type { StoredSession } from "./engine.js";
import { takeRandom } from "../../support/random.js";

const iron = lazyPackage<typeof import("iron-session")>("iron-session");

/** What a cookie holds, in either kind of seal. Users' keys stay under `data`: iron-session 8 reads some of its own. */
export interface Payload extends StoredSession {
  v: 1;
  /** In milliseconds since 1970. */
  expires: number;
}

export interface Seal {
  /** What its cookies start with. */
  readonly mark: string;
  seal(payload: Payload): MaybePromise<string>;
  /** Undefined if no secret opens it. */
  open(cookie: string): MaybePromise<Payload | undefined>;
}

export class IronSeal implements Seal {
  readonly mark = "Fe26.2*";
  readonly #sealing: Record<string, string>;
  readonly #opening: Record<string, string>;

  constructor(secrets: string[]) {
    // A seal names its secret by id. Ids come from the secrets themselves, so their order can change.
    const entries = secrets.map(
      (secret) =>
        [createHash("sha256").update(`kwiscale id ${secret}`).digest().readUInt32BE(), secret] as const,
    );
    this.#sealing = Object.fromEntries(entries.slice(0, 1));
    this.#opening = Object.fromEntries(entries);
  }

  seal(payload: Payload): Promise<string> {
    // The payload's own expiry is exact, where iron's allows a minute more.
    return iron().sealData(payload, { password: this.#sealing, ttl: 0 });
  }

  async open(cookie: string): Promise<Payload | undefined> {
    const { unsealData } = iron();
    // The suffix is not signed, and version 8 reads the payload differently without it.
    if (!cookie.endsWith("~2") || cookie.indexOf("~") !== cookie.length - 2) return undefined;
    try {
      return await unsealData<Payload>(cookie, { password: this.#opening, ttl: 0 });
    } catch {
      return undefined;
    }
  }
}

const NONCE_SIZE = 12;
const TAG_SIZE = 16;
const CIPHER_BATCH = 32;

/** "g1." and then, in base64url: the nonce, the encrypted JSON and the tag. */
export class GcmSeal implements Seal {
  readonly mark = "g1.";
  readonly #keys: KeyObject[];
  readonly #unused: { nonce: Buffer; cipher: CipherGCM }[] = [];

  constructor(secrets: string[]) {
    this.#keys = secrets.map((secret) =>
      createSecretKey(Buffer.from(hkdfSync("sha256", secret, "", "kwiscale session g1", 32))),
    );
  }

  seal(payload: Payload): string {
    const { nonce, cipher } = this.#takeCipher();
    const parts = [nonce, cipher.update(JSON.stringify(payload)), cipher.final(), cipher.getAuthTag()];
    return this.mark + Buffer.concat(parts).toString("base64url");
  }

  open(cookie: string): Payload | undefined {
    const bytes = Buffer.from(cookie.slice(this.mark.length), "base64url");
    if (bytes.length <= NONCE_SIZE + TAG_SIZE) return undefined;
    for (const key of this.#keys) {
      const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, NONCE_SIZE));
      decipher.setAuthTag(bytes.subarray(-TAG_SIZE));
      const json = decipher.update(bytes.subarray(NONCE_SIZE, -TAG_SIZE));
      try {
        decipher.final();
        return JSON.parse(json.toString()) as Payload;
      } catch {
        // Another secret may open it.
      }
    }
    return undefined;
  }

  /** Each has a fresh nonce and is used once. Setting one up is most of a seal's cost, and is cheaper in a batch. */
  #takeCipher(): { nonce: Buffer; cipher: CipherGCM } {
    for (let count = this.#unused.length === 0 ? CIPHER_BATCH : 0; count > 0; count--) {
      const nonce = takeRandom(NONCE_SIZE);
      this.#unused.push({ nonce, cipher: createCipheriv("aes-256-gcm", this.#keys[0]!, nonce) });
    }
    return this.#unused.pop()!;
  }
}
