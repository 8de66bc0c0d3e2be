/** Where the source that a released test imports is now, by the start of its old path. The first match counts. */
export const MOVED = {
  "cli/generation/": "cli/codegen/",
  "src/binding/": "src/features/validation/",
  "src/middleware/": "src/features/rate-limits/",
  "src/redis/": "src/features/redis/",
  "src/rooms/": "src/features/rooms/",
  "src/routing/": "src/core/routing/",
};
