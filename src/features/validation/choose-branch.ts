import { isContainer, type Container } from "./json-schema.js";
import { STRICT } from "./marks.js";
import type { Branch, Shape } from "./shape.js";

/** Picks the branch of a union that an object or a list belongs to. It serves one reply or body. */
export class BranchChooser {
  readonly #isOrdered: boolean;
  /** Remembers what fits. Without it, a recursive union would check a value once for each way down to it. */
  #known: Map<Branch, Map<object, boolean>> | undefined;

  /** `isOrdered`: the library takes the first branch that fits. Otherwise the fullest one is taken. */
  constructor(isOrdered: boolean) {
    this.#isOrdered = isOrdered;
  }

  /** A reply need not be valid, so each test narrows the choice only if some branch passes it. */
  choose(value: Container, { branches }: Shape): Branch | undefined {
    if (branches.length === 1) return branches[0]!.hasTypeOf(value) ? branches[0] : undefined;
    const typed = branches.filter((branch) => branch.hasTypeOf(value));
    if (typed.length <= 1) return typed[0];

    const agreeing = typed.filter((branch) => !branch.isOpaque && agrees(value, branch));
    const opaque = typed.find((branch) => branch.isOpaque);
    if (agreeing.length === 1 && !opaque) return agreeing[0];
    const fitting = agreeing.filter((branch) => this.#fits(value, branch));
    const exact = narrow(fitting, (branch) => isExact(value, branch));
    if (exact.length > 0) return this.#isOrdered ? exact[0] : this.#fullest(value, exact);
    return opaque ?? narrow(agreeing, (branch) => isComplete(value, branch))[0];
  }

  fitting(value: Container, shape: Shape): Branch[] {
    return shape.branches.filter((branch) => this.#fits(value, branch));
  }

  #fullest(value: Container, branches: Branch[]): Branch {
    const sizes = branches.map((branch) => this.#keysKept(value, branch));
    return branches[sizes.indexOf(Math.max(...sizes))]!;
  }

  #keysKept(value: Container, branch: Branch): number {
    if (branch.isOpen) return Infinity;
    let count = 0;
    for (const [item, shape] of partsOf(value, branch)) {
      if (!shape) continue;
      const inner = isContainer(item) && shape.branches.find((option) => this.#fits(item, option));
      count += 1 + (inner ? this.#keysKept(item, inner) : 0);
    }
    return count;
  }

  #fits(value: unknown, branch: Branch): boolean {
    if (branch.isOpen || branch.isOpaque) return true;
    if (!branch.admits(value)) return false;
    if (!isContainer(value)) return true;

    const known = (this.#known ??= new Map()).get(branch) ?? new Map<object, boolean>();
    this.#known.set(branch, known);
    if (!known.has(value)) {
      const fits =
        isComplete(value, branch) &&
        partsOf(value, branch).every(
          ([item, shape]) => !shape || shape.branches.some((inner) => this.#fits(item, inner)),
        );
      known.set(value, fits);
    }
    return known.get(value)!;
  }
}

function narrow(branches: Branch[], test: (branch: Branch) => boolean): Branch[] {
  const passed = branches.filter(test);
  return passed.length > 0 ? passed : branches;
}

function partsOf(value: Container, branch: Branch): [unknown, Shape | undefined][] {
  return Array.isArray(value)
    ? value.map((item, index) => [item, branch.item(index)])
    : Object.keys(value).map((key) => [value[key], branch.allowedProperty(key)]);
}

function agrees(value: Container, branch: Branch): boolean {
  if (Array.isArray(value)) return true;
  return Object.keys(value).every((key) => {
    const options = branch.allowedProperty(key)?.branches;
    return !options?.length || !options.every((option) => option.contradicts(value[key]));
  });
}

function isComplete(value: Container, branch: Branch): boolean {
  return branch.required.every((key) => Object.hasOwn(value, key) || branch.mayOmit(key));
}

function isExact(value: Container, branch: Branch): boolean {
  return !(STRICT in branch.schema) || partsOf(value, branch).every(([, shape]) => shape);
}
