import { textDecoder, type Decode } from "../support/text.js";
import { HttpError } from "./errors.js";

/** For a charset that the client named. */
export function decoderFor(charset: string | undefined): Decode {
  try {
    return textDecoder(charset);
  } catch {
    throw new HttpError(415, `The charset "${charset}" is not supported.`);
  }
}
