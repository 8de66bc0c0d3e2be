import type { ServerResponse } from "node:http";
import { asPersonal, markPersonal } from "../../http/caching.js";
import type { Exchange } from "./exchange.js";
import { withPolicy } from "../../features/csp/hooks.js";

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
      const isUsersOwn = !response.headersSent && (this.isPiped || !exchange.isSent);
      return writeHead(...(isUsersOwn ? completeHead(exchange, args) : args));
    };
  }
}

/** Gives the arguments of `writeHead` the headers that a reply would have had. */
function completeHead(exchange: Exchange, args: unknown[]): unknown[] {
  const { response, runtime } = exchange;
  const [status, second, third] = args;
  let given = (third ?? (typeof second === "string" ? undefined : second)) as object | null | undefined;
  if (exchange.isPersonal) {
    if (given) given = asPersonal(response, given);
    else markPersonal(response);
  }
  if (runtime.policy) given = withPolicy(exchange, runtime.policy, Number(status), given ?? {});
  if (!given) return args;
  return typeof second === "string" ? [status, second, given] : [status, given];
}
