/** Each class's own value for a static member, the parent's first. */
export function declared<T>(Class: object, member: string): T[] {
  if (Class === Function.prototype || !(member in Class)) return [];
  const own = Object.hasOwn(Class, member) ? (Class as Record<string, T | undefined>)[member] : undefined;
  return [
    ...declared<T>(Object.getPrototypeOf(Class) as object, member),
    ...(own === undefined ? [] : [own]),
  ];
}
