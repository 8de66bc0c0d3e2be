import { lazyPackage } from "../support/lazy.js";

interface FrameOptions {
  fin: boolean;
  opcode: number;
  mask: boolean;
  readOnly: boolean;
  rsv1: boolean;
}

// `Sender` is public, but missing from the package's types.
export const ws = lazyPackage<
  typeof import("ws") & { Sender: { frame(data: Buffer, options: FrameOptions): Buffer[] } }
>("ws");
