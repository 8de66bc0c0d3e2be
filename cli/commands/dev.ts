import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { dirname, join } from "node:path";
import type { Config } from "../../src/index.js";
import { consoleLogger } from "../../src/support/logger.js";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";
import { ownProcess, parseAddress, readConfigFile, type ResolvedConfig } from "../../src/tooling.js";
import type { ChildMessage, SupervisorMessage } from "../dev/child.js";
import { serveError } from "../dev/error-server.js";
import { linkedPackages } from "../dev/linked.js";
import { keep, type KeptMail } from "../dev/mail-page.js";
import { ProjectWatcher, type Change } from "../dev/watch.js";
import { configFile, type Options } from "../project.js";

/** A request that hangs must not hold up the next edit. */
const STOP_DEADLINE = 2000;
/** What the supervisor reads of the configuration. */
const SECTIONS: (keyof Config)[] = ["listen", "tls", "handlers", "setup", "template", "staticDir"];

export default function dev(options: Options): void {
  if (options.listen !== undefined) parseAddress(options.listen);
  const supervisor = new Supervisor(options, configFile(options));
  ownProcess(
    () => supervisor.stop().then(() => process.exit()),
    consoleLogger(() => false),
  );
  supervisor.launch();
}

/** Keeps one thing on the port: the app, or else a page with the reason why it cannot run. */
class Supervisor {
  readonly #options: Options;
  readonly #file: string;
  readonly #watcher: ProjectWatcher;
  /** The last one that could be read. */
  #config: ResolvedConfig | undefined;
  /** What port 0 turned out to be, so that a restart keeps it. */
  #chosenPort: number | undefined;
  /** Where the browser is looking, which is where an error must show. */
  #lastServed: string | number | undefined;
  #child: ChildProcess | undefined;
  #closeErrorServer: (() => Promise<void>) | undefined;
  #queue = Promise.resolve();
  #isRestartQueued = false;
  #mails: KeptMail[] = [];

  constructor(options: Options, file: string) {
    this.#options = options;
    this.#file = file;
    this.#watcher = new ProjectWatcher(file, (change) => this.#onChange(change));
  }

  stop(): Promise<void> {
    return this.#inTurn(() => this.#freePort());
  }

  #onChange(change: Change): void {
    if (change === "page" && this.#child?.connected) return void this.#child.send("reload");
    if (this.#isRestartQueued) return;
    this.#isRestartQueued = true;
    void this.#inTurn(async () => {
      console.log("Restarting");
      await this.#freePort();
      this.#isRestartQueued = false;
      this.launch();
    });
  }

  #inTurn(action: () => Promise<void>): Promise<void> {
    return (this.#queue = this.#queue.then(action).catch(console.error));
  }

  get #address(): string | number {
    const address = this.#options.listen ?? this.#config?.listen ?? `127.0.0.1:${process.env.PORT ?? 8000}`;
    return this.#chosenPort ? String(address).replace(/(?<=^|:)0$/, String(this.#chosenPort)) : address;
  }

  launch(): void {
    try {
      this.#config = readConfigFile(this.#file, {}, SECTIONS).config;
      const { handlers, setup, template, staticDir } = this.#config;
      this.#watcher.config = this.#config;
      for (const path of [handlers, setup, template.dir, staticDir].flat()) if (path) this.#watcher.add(path);
      for (const dir of linkedPackages(dirname(this.#file))) this.#watcher.add(dir);
    } catch {
      // The child reports it.
    }
    const options = { ...this.#options, config: this.#file, listen: String(this.#address) };
    const child = (this.#child = fork(join(PACKAGE_DIR, "dist/cli/dev/child.js"), [JSON.stringify(options)]));
    let failure = "The app stopped. The terminal shows why.";
    child.on("error", console.error).on("message", (message: ChildMessage) => {
      if ("error" in message) failure = message.error;
      if ("mail" in message) this.#mails = keep(this.#mails, message.mail);
      if (!("port" in message)) return;
      if (this.#mails.length > 0) child.send({ mails: this.#mails } satisfies SupervisorMessage);
      this.#chosenPort = message.port;
      this.#lastServed = this.#address;
    });
    child.on("close", () => {
      if (this.#child !== child) return;
      this.#child = undefined;
      void this.#inTurn(() => this.#showError(failure));
    });
  }

  async #showError(failure: string): Promise<void> {
    if (this.#child) return;
    const server = await serveError(failure, this.#lastServed ?? this.#address, this.#config);
    this.#closeErrorServer = server?.close;
    this.#chosenPort ??= server?.port;
    console.error(`Waiting for a change${server ? `. The error is also at ${server.url}` : ""}`);
  }

  async #freePort(): Promise<void> {
    const child = this.#child;
    this.#child = undefined;
    await this.#closeErrorServer?.();
    this.#closeErrorServer = undefined;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    const deadline = setTimeout(() => child.kill("SIGKILL"), STOP_DEADLINE);
    child.kill("SIGTERM");
    await once(child, "exit");
    clearTimeout(deadline);
  }
}
