export type Data = Record<string, unknown>;

/** Data with members that are read from a class's instance, each only when a template asks for it. */
// oxlint-disable-next-line typescript/no-extraneous-class -- it tells such data from a plain object
class LazyData {}

/** `{ ...under, ...over }`, but with the getters and methods that a spread leaves behind. */
export function mergeData(under: object, over: object | undefined): Data {
  if (isPlain(under) && isPlain(over)) return { ...under, ...over };
  const members = { ...membersOf(under), ...membersOf(over ?? {}) };
  return Object.defineProperties(new LazyData(), members) as Data;
}

/** The members that an engine loses if it copies the data. */
export function lazyMembers(data: Data): [string, PropertyDescriptor][] {
  if (!(data instanceof LazyData)) return [];
  return Object.entries(Object.getOwnPropertyDescriptors(data)).filter(([, member]) => member.get);
}

function isPlain(value: unknown): boolean {
  return typeof value !== "object" || value === null || Object.getPrototypeOf(value) === Object.prototype;
}

function membersOf(source: object): PropertyDescriptorMap {
  if (source instanceof LazyData) return Object.getOwnPropertyDescriptors(source);
  const inherited = inheritedNames(source).map((name) => [name, forward(source as Data, name)] as const);
  return { ...Object.fromEntries(inherited), ...Object.getOwnPropertyDescriptors({ ...source }) };
}

function inheritedNames(source: object): string[] {
  const parent = Object.getPrototypeOf(source) as object | null;
  if (parent === null || parent === Object.prototype) return [];
  const names = Object.getOwnPropertyNames(parent).filter((name) => !(name in Object.prototype));
  return [...names, ...inheritedNames(parent)];
}

/** Private fields need the instance itself as `this`. A template's assignment changes only its own copy. */
function forward(source: Data, name: string): PropertyDescriptor {
  return {
    configurable: true,
    get(): unknown {
      const value = source[name];
      return typeof value === "function" ? value.bind(source) : value;
    },
    set(this: Data, value: unknown): void {
      Object.defineProperty(this, name, { value, writable: true, enumerable: true });
    },
  };
}
