import { randomFillSync } from "node:crypto";

const POOL_SIZE = 4096;
let pool = Buffer.alloc(0);
let used = 0;

/** Random bytes, each given out once. They are drawn in batches, since a draw costs far more than its bytes. */
export function takeRandom(length: number): Buffer {
  if (used + length > pool.length) {
    pool = randomFillSync(Buffer.alloc(POOL_SIZE));
    used = 0;
  }
  return pool.subarray(used, (used += length));
}
