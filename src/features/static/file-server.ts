import { Slot } from "../../core/lifecycle/slot.js";
import type { FileServer } from "../../core/server/dispatcher.js";
import { IS_LOADED } from "../sessions/request-session.js";
import type { FileEntry } from "./file-index.js";
import { replyWithFile } from "./file-reply.js";
import type { Statics } from "./statics.js";

export const FILE = new Slot<FileEntry>();

/** Offers an app's static files to the dispatcher. */
export function fileServer(statics: Statics): FileServer<FileEntry> {
  return {
    claim: (path) => statics.claim(path),
    find: (path) => statics.find(path),
    slot: FILE,
    send(exchange) {
      const { request, response, reply, search } = exchange;
      // A guard may have let this visitor in, and a shared cache would then serve the file to all.
      const audience = IS_LOADED.get(exchange) ? "private" : "public";
      const cacheControl = ({ hash }: FileEntry): string =>
        search === `?v=${hash}` ? `${audience}, max-age=31536000, immutable` : "no-cache";
      // The file is the same for all who may see it, and its Cache-Control says who may keep it.
      exchange.isPersonal = false;
      const file = FILE.get(exchange)!;
      return replyWithFile(request, response, reply, file, cacheControl, statics.precompressed);
    },
  };
}
