/** In bytes, or counts. A handler can override these for its route. */
export interface SizeLimits {
  body: number;
  upload: number;
  files: number;
  fields: number;
  depth: number;
  message: number;
  sendBuffer: number;
  /** Messages a second. Zero sets no limit. */
  messageRate: number;
}

/** Adds the times, in milliseconds. */
export interface Limits extends SizeLimits {
  stall: number;
  request: number;
  heartbeat: number;
  keepAlive: number;
  shutdown: number;
}
