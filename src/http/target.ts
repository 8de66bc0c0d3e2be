/** Drops the origin that a proxy may send. CONNECT names only a host, and is routed as "/". */
export function normalizeTarget(target: string): string {
  return target[0] === "/" ? target : target.replace(/^[a-z]+:\/\/[^/?]*\/?|^[^/*]+$/i, "/");
}
