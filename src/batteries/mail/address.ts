/** One recipient: a bare address, or an address with a name to show. */
export type Address = string | { name: string; address: string };

/** No quotes, comments or brackets, which parsers read in different ways, and nothing that could begin a second address. */
const BARE = /^[\p{L}\p{M}\p{N}.!#$%&'*+/=?^_`{|}~-]+@[\p{L}\p{N}][\p{L}\p{M}\p{N}.-]*$/u;

function readAddress(given: Address, field: string): Address {
  const isNamed = typeof given === "object" && given !== null;
  const address: unknown = isNamed ? given.address : given;
  // Some servers decode "=?…?=" in an address, and find another one inside.
  if (
    typeof address !== "string" ||
    address.length > 254 ||
    !BARE.test(address) ||
    /=\?.*\?.*\?/.test(address)
  )
    throw new TypeError(
      `A mail's "${field}" is not one address: ${JSON.stringify(address)?.slice(0, 300)}. Give several as a list, and a name as { name, address }.`,
    );
  return isNamed && given.name ? { name: oneLine(given.name, `${field}.name`), address } : address;
}

export function readAddresses(given: Address | readonly Address[] | undefined, field: string): Address[] {
  return given === undefined ? [] : [given].flat().map((each) => readAddress(each, field));
}

/** A sender may also read `Name <address>`. All before the last brackets is the name. */
export function readSender(given: Address, field: string): Address {
  const [, name, address] = (typeof given === "string" && /^\s*"?(.*?)"?\s*<([^<>]*)>\s*$/.exec(given)) || [];
  return readAddress(address === undefined ? given : { name: name!, address }, field);
}

export function bare(address: Address): string {
  return typeof address === "string" ? address : address.address;
}

/** Text for a header, in which nothing can begin another line. */
export function oneLine(text: string, field: string): string {
  if (typeof text !== "string") throw new TypeError(`A mail's "${field}" must be text.`);
  return text.replace(/[\p{Cc}\u2028\u2029]+/gu, " ").trim();
}
