import { textDecoder, type Decode } from "../support/text.js";
import { HttpError } from "./errors.js";

/** A decoder for a charset that the client named. An unknown one is a 415. */
export function decoderFor(charset: string | undefined): Decode {
  try {
    return textDecoder(charset);
  } catch {
    throw new HttpError(415, `The charset "${charset}" is not supported.`);
  }
}
