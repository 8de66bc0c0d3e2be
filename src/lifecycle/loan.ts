import type { ServerResponse } from "node:http";

/** Watches Node's response once user code has asked for it. */
export class Loan {
  /** A stream is piped into the response, and will end it. */
  isPiped = false;

  constructor(response: ServerResponse, onError: (error: Error) => void) {
    response.once("pipe", () => (this.isPiped = true)).on("error", onError);
  }
}
