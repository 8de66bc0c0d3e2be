import { randomBytes } from "node:crypto";
import { looseKey, type OnUnset } from "../src/tooling.js";

/** What these sections say is what `check`, `routes` and `openapi` report on, so it cannot be made up. */
const DESCRIBED = [
  "routes",
  "groups",
  "handlers",
  "setup",
  "errorhandler",
  "template",
  "staticdir",
  "openapi",
  "tls",
];

/** Lets a command that does not serve do without the variables that only serving needs. */
export function standIns(onSkipped?: (error: Error) => void): OnUnset {
  return (path, error) => {
    const [section = "", key] = path.map((part) => looseKey(String(part)));
    if (DESCRIBED.includes(section)) throw error;
    if (section === "session" && key === "secret") return randomBytes(32).toString("hex");
    onSkipped?.(error);
    // The context is typed from its values. Anywhere else, the default holds.
    return section === "context" ? "" : undefined;
  };
}
