import { isIPv6 } from "node:net";

/** Gives the network that counts as one client: an IPv4 address, or the /64 that IPv6 gives to each home. */
export function networkOf(address: string): string {
  if (!address.includes(":") || !isIPv6(address)) return address;
  // A URL writes an address in one way: in lower case, all in hexadecimal, and with no leading zeros.
  const canonical = new URL(`http://[${address.replace(/%.*/, "")}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = canonical.split("::").map((part) => (part ? part.split(":") : []));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  const carriesIPv4 = /^(?:0:0:0:0:0:ffff|64:ff9b:0:0:0:0):/.test(groups.join(":"));
  if (!carriesIPv4) return `${groups.slice(0, 4).join(":")}::/64`;
  const [high, low] = groups.slice(6).map((group) => parseInt(group, 16)) as [number, number];
  return [high >> 8, high & 255, low >> 8, low & 255].join(".");
}
