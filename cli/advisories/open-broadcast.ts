import { hasMethod, middlewareOf, type Entry } from "../../src/tooling.js";
import { WebSocketHandler } from "../../src/index.js";
import { findingAt, type Finding, type Scope } from "./modules.js";

const MESSAGE =
  "Anyone may connect to this socket and send anything to its whole room. Give it a guard as middleware and a message schema, or answer only the sender with this.sendJSON(message).";

/** An `onJSON` that passes its message on before any test of it. */
const RELAY =
  /\bonJSON\s*\(\s*(\w+)[^)]*\)[^{;]*\{(?:\s*(?:this\s*\.log|console)\s*\.\w+\([^;\n]*\);?)*\s*(?:return\s+)?(this\s*\.\s*sendJSONToThisRoom\s*\(\s*\1\s*,?\s*\))/dg;

/** The socket that `new handler --websocket` wrote up to version 0.2, for as long as nothing guards it. */
export function findOpenBroadcasts({ app, modules }: Scope): Finding[] {
  const open = app.internals.table.router.entries.filter(isOpen).map(({ route }) => route.handler.name);
  return modules.flatMap((module) =>
    [...module.text.matchAll(RELAY)].flatMap(({ index, indices }) => {
      const [before, name = ""] = /^.*\bclass\s+([\p{L}\d_$]+)/su.exec(module.text.slice(0, index)) ?? [""];
      // A class with neither mark of the generator was written as an open relay on purpose.
      const isGenerated =
        name.endsWith("Handler") || /["']connected["']/.test(module.text.slice(before.length));
      return isGenerated && open.includes(name) ? findingAt(module, indices![2]![0], MESSAGE) : [];
    }),
  );
}

/** The app's own middleware does not count, since it is mostly headers and logging. */
function isOpen({ isSocket, route, data }: Entry): boolean {
  const Class = route.handler as typeof WebSocketHandler;
  if (!isSocket || !hasMethod(Class, "onJSON") || Class.schema?.message) return false;
  if (Class.prototype.init !== WebSocketHandler.prototype.init) return false;
  try {
    return middlewareOf(data.setup, [], "get").length === 0;
  } catch {
    // The start-up checks report a wrong declaration.
    return false;
  }
}
