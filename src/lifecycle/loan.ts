import type { ServerResponse } from "node:http";
import { asPersonal, markPersonal } from "../http/caching.js";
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
      if (exchange.isPersonal && !response.headersSent && (this.isPiped || !exchange.isSent)) {
        const given = args.at(-1);
        if (typeof given === "object" && given !== null) args[args.length - 1] = asPersonal(response, given);
        else markPersonal(response);
      }
      return writeHead(...args);
    };
  }
}
