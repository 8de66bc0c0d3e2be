import type { Eta, EtaConfig } from "eta";
import { lazy, lazyPackage } from "../support/lazy.js";
import { checkPackage } from "./self-check.js";

// eta's `parse` is public, but what its tokens hold is not documented.

const eta = lazyPackage<typeof import("eta")>("eta");

const checkTokens = lazy(() =>
  checkPackage("eta", "the tokens that its parser gives", () => {
    const tokens = new (eta().Eta)({ autoTrim: false }).parse("'\\\n<% a %><%= b %><%~ c %>");
    const found = tokens.map((token) => (typeof token === "string" ? token : `${token.t}:${token.val}`));
    return found.join() === String.raw`\'\\\n,e:a,i:b,r:c`;
  }),
);

export function createEta(config: Partial<EtaConfig>): Eta {
  checkTokens();
  return new (eta().Eta)(config);
}
