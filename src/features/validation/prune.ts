import { MemberChooser } from "./choose-member.js";
import { isContainer } from "./container.js";
import type { Member, Outline } from "./outline.js";
import { ADVICE, type ResponseShape } from "./response-shape.js";

const NOTHING: Outline = [];

/** Copies parsed JSON without the keys that a schema does not declare. Throws where it cannot tell which those are. */
export function prune(reply: unknown, shape: ResponseShape): unknown {
  const chooser = new MemberChooser(shape.isOrdered);
  const path: (string | number)[] = [];

  function copy(value: unknown, outline: Outline): unknown {
    if (!isContainer(value)) return value;
    // An object where the schema expects something else has no member, and so no declared key at all.
    const member = chooser.choose(value, outline);
    if (member?.isOpen) return value;
    if (!Array.isArray(value)) return copyObject(value, member);
    return value.map((item, index) =>
      copyAt(index, item, member?.isOpaque ? [member] : (member?.item(index) ?? NOTHING)),
    );
  }

  function copyObject(value: Record<string, unknown>, member: Member | undefined): object {
    const kept: Record<string, unknown> = {};
    if (!member) return kept;
    for (const key of Object.keys(value)) {
      if (member.isOpaque) throw unknownKeys();
      const outline = member.property(key);
      if (!outline) continue;
      const item = copyAt(key, value[key], outline);
      if (key === "__proto__") Object.defineProperty(kept, key, { value: item, enumerable: true });
      else kept[key] = item;
    }
    return kept;
  }

  function copyAt(key: string | number, value: unknown, outline: Outline): unknown {
    if (!isContainer(value)) return value;
    path.push(key);
    const item = copy(value, outline);
    path.pop();
    return item;
  }

  function unknownKeys(): Error {
    return new TypeError(
      `The reply of ${shape.owner} has an object at "${path.join(".")}", where its response schema does not say which keys may be sent. ${ADVICE}`,
    );
  }

  return copy(reply, shape.outline);
}
