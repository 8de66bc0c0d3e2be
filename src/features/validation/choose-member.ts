import { isContainer, type Container } from "./container.js";
import type { Member, Outline } from "./outline.js";

/** Picks the member of a union by which to prune an object or a list. It serves one reply. */
export class MemberChooser {
  readonly #isOrdered: boolean;
  /** Without it, a recursive union would check a value once for each way down to it. */
  #verdicts: Map<Member, Map<object, boolean>> | undefined;

  /** `isOrdered`: the library takes the first member that fits. Otherwise the fullest one is taken. */
  constructor(isOrdered: boolean) {
    this.#isOrdered = isOrdered;
  }

  /** A reply need not be valid, so each test narrows the choice only if some member passes it. */
  choose(value: Container, outline: Outline): Member | undefined {
    if (outline.length === 1) return outline[0]!.hasTypeOf(value) ? outline[0] : undefined;
    const typed = outline.filter((member) => member.hasTypeOf(value));
    if (typed.length <= 1) return typed[0];

    const agreeing = typed.filter((member) => !member.isOpaque && agrees(value, member));
    const opaque = typed.find((member) => member.isOpaque);
    if (agreeing.length === 1 && !opaque) return agreeing[0];
    const fitting = agreeing.filter((member) => this.#fits(value, member));
    if (fitting.length > 0)
      return this.#best(
        value,
        narrow(fitting, (member) => isExact(value, member)),
      );
    return opaque ?? narrow(agreeing, (member) => isComplete(value, member))[0];
  }

  fitting(value: Container, outline: Outline): Member[] {
    return outline.filter((member) => this.#fits(value, member));
  }

  #best(value: Container, members: Member[]): Member {
    if (this.#isOrdered) return members[0]!;
    const sizes = members.map((member) => this.#keysKept(value, member));
    return members[sizes.indexOf(Math.max(...sizes))]!;
  }

  #keysKept(value: Container, member: Member): number {
    if (member.isOpen) return Infinity;
    let count = 0;
    for (const [item, outline] of partsOf(value, member)) {
      if (!outline) continue;
      const inner = isContainer(item) && outline.find((option) => this.#fits(item, option));
      count += 1 + (inner ? this.#keysKept(item, inner) : 0);
    }
    return count;
  }

  #fits(value: unknown, member: Member): boolean {
    if (member.isOpen || member.isOpaque) return true;
    if (!member.admits(value)) return false;
    if (!isContainer(value)) return true;

    const verdicts = (this.#verdicts ??= new Map()).get(member) ?? new Map<object, boolean>();
    this.#verdicts.set(member, verdicts);
    if (!verdicts.has(value)) {
      const fits =
        isComplete(value, member) &&
        partsOf(value, member).every(([item, outline]) => !outline || this.#fitsAny(item, outline));
      verdicts.set(value, fits);
    }
    return verdicts.get(value)!;
  }

  #fitsAny(value: unknown, outline: Outline): boolean {
    return outline.some((member) => this.#fits(value, member));
  }
}

function narrow(members: Member[], test: (member: Member) => boolean): Member[] {
  const passed = members.filter(test);
  return passed.length > 0 ? passed : members;
}

function partsOf(value: Container, member: Member): [unknown, Outline | undefined][] {
  return Array.isArray(value)
    ? value.map((item, index) => [item, member.item(index)])
    : Object.keys(value).map((key) => [value[key], member.property(key)]);
}

function agrees(value: Container, member: Member): boolean {
  if (Array.isArray(value)) return true;
  return Object.keys(value).every((key) => {
    const outline = member.property(key);
    return !outline?.length || !outline.every((option) => option.contradicts(value[key]));
  });
}

/** JSON leaves out a key whose value is undefined, though its library may call it required. */
function isComplete(value: Container, member: Member): boolean {
  return member.required.every((key) => Object.hasOwn(value, key) || member.mayOmit(key));
}

function isExact(value: Container, member: Member): boolean {
  return !member.isStrict || partsOf(value, member).every(([, outline]) => outline);
}
