import type { Transform } from "node:stream";
import type { BrotliDecompress } from "node:zlib";

const SPARE_BYTE = Buffer.of(0xff);

/**
 * Deno's decoder takes a stream that stops early for a whole one. A decoder that has seen the end reads no more, so
 * this one is offered a spare byte, and fails if it takes it.
 */
export function failIfCutShort(decoder: BrotliDecompress): Transform {
  decoder._flush = (done) => {
    const read = decoder.bytesWritten;
    // What the spare byte decodes to is no part of the body.
    decoder.push = () => true;
    decoder._transform(SPARE_BYTE, "binary", () => {
      Reflect.deleteProperty(decoder, "push");
      done(decoder.bytesWritten > read ? new Error("unexpected end of file") : undefined);
    });
  };
  return decoder;
}
