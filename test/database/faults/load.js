import { sleep } from "../../rooms/faults/tools.js";
import { digest } from "./checker.js";

export const CLIENTS = 8;
const MOST_REQUESTS = 100_000;
/** Most changes go to so few pictures that they overlap. */
const BUSY_PICTURES = 3;
const PNG = Buffer.from("\x89PNG\r\n\x1a\n", "latin1");

/** Clients that write without a pause, and note what they sent and what they were told. */
export class Load {
  requests = [];
  /** The name of the fault that is being played, which is noted on each request as it begins and ends. */
  fault;
  /** What every request has in common for now, where the rest is random. */
  #bias = {};
  #processes;
  #random;
  #pictures = [];
  #clients = [];
  #isRunning = false;

  constructor(processes, random) {
    this.#processes = processes;
    this.#random = random;
  }

  start() {
    this.#isRunning = true;
    this.#clients = Array.from({ length: CLIENTS }, async () => {
      while (this.#isRunning && this.requests.length < MOST_REQUESTS) {
        const child = this.#random.pick(this.#processes.serving);
        const request = child && (await this.send(child, this.#bias));
        // An outage fails requests at once, and should not use them all up.
        if (!request?.status || (request.status >= 500 && !request.ending)) await sleep(20);
      }
    });
  }

  async stop() {
    this.#isRunning = false;
    await Promise.all(this.#clients);
  }

  async biased(bias, action) {
    this.#bias = bias;
    await action();
    this.#bias = {};
  }

  /** Sends a random request, apart from what `fixed` says of it. */
  async send(child, fixed) {
    const id = this.requests.length + 1;
    const { image, ...plan } = this.#plan(id, fixed);
    const request = { id, pid: child.pid, sentIn: this.fault, ...plan, image: image ? digest(image) : null };
    this.requests.push(request);
    const body = new FormData();
    body.set("plan", JSON.stringify(plan));
    if (image) body.set("image", new Blob([image]), "image.png");
    try {
      const signal = AbortSignal.timeout(60_000);
      const response = await fetch(`${child.url}/requests/${id}`, { method: "POST", body, signal });
      request.status = response.status;
      const text = await response.text();
      if (response.ok) request.version = JSON.parse(text).version;
    } catch (error) {
      request.hasHung = error.name === "TimeoutError";
    }
    Object.assign(request, { hasEnded: true, fault: this.fault });
    if (request.status === 200 && plan.action === "create") this.#pictures.push(id);
    if (request.status === 404 || (request.status === 200 && plan.action === "delete"))
      this.#pictures = this.#pictures.filter((picture) => picture !== plan.picture);
    return request;
  }

  #plan(id, fixed = {}) {
    const random = this.#random;
    const busy = this.#pictures.slice(0, BUSY_PICTURES);
    const actions = [null, null, "create", "create", "replace", "replace", "replace", "replace", "delete"];
    const wanted = "action" in fixed ? fixed.action : random.pick(actions);
    const action = wanted && busy.length === 0 ? "create" : wanted;
    const hasImage = action === "replace" || (action === "create" && (fixed.action || random() < 0.5));
    // Some are longer than a page, of the database or of the disk.
    const text = (sizes) => digest(String(random())).repeat(random.pick(sizes));
    return {
      picture: action === "create" ? id : random.pick(busy),
      image: hasImage && Buffer.concat([PNG, Buffer.from(`${id} ${text([1, 20, 200])}`)]),
      parts: Array.from({ length: random.between(2, 4) }, () => text([1, 1, 1, 1, 4, 4, 80])),
      pause: random.pick([0, 0, 5]),
      detour: random.pick([...Array(14).fill(null), ...Array(5).fill("duplicate"), "ballast"]),
      ballast: 300_000,
      ending: random.pick([...Array(8).fill(null), "refuse", "throw"]),
      ...fixed,
      action,
    };
  }
}
