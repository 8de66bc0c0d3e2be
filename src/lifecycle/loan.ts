import type { ServerResponse } from "node:http";
import { markPersonal } from "../http/caching.js";
import type { Exchange } from "./exchange.js";

/** Watches Node's response once user code has asked for it. */
export class Loan {
  /** A stream is piped into the response, and will end it. */
  isPiped = false;

  constructor(exchange: Exchange) {
    const { response } = exchange;
    response
      .once("pipe", () => (this.isPiped = true))
      .on("error", (error) =>
        exchange.report(error, "A write to this.response failed. Is an `await` missing?"),
      );
    // Node has no event for the moment before the headers leave, but always calls this.
    const writeHead = response.writeHead.bind(response) as (...args: unknown[]) => ServerResponse;
    response.writeHead = (...args: unknown[]) => {
      if (exchange.isPersonal && !response.headersSent && (this.isPiped || !exchange.isSent))
        markPersonal(response);
      return writeHead(...args);
    };
  }
}
