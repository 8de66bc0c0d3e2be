import { ConfigError } from "./errors.js";
import { suggest } from "./suggest.js";

/** Named engine factories. Registering a name again replaces it. */
export class Registry<Factory> {
  readonly #kind: string;
  readonly #factories: Map<string, Factory>;

  constructor(kind: string, builtIn: Record<string, Factory>) {
    this.#kind = kind;
    this.#factories = new Map(Object.entries(builtIn));
  }

  set(name: string, factory: Factory): void {
    if (!name || typeof factory !== "function") {
      throw new ConfigError(`A ${this.#kind} engine needs a name and a factory function.`);
    }
    this.#factories.set(name, factory);
  }

  get(name: string): Factory {
    const factory = this.#factories.get(name) ?? this.#factories.get(name.toLowerCase());
    if (factory) return factory;
    const hint = suggest(name, this.#factories.keys());
    throw new ConfigError(`${this.#kind}.engine: there is no engine named "${name}".${hint}`);
  }
}
