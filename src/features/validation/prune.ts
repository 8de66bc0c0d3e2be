import { BranchChooser } from "./choose-branch.js";
import { isContainer } from "./json-schema.js";
import { ADVICE, type ResponseShape } from "./response-shape.js";
import { Shape, type Branch } from "./shape.js";

const NOTHING = new Shape([]);

/** Copies parsed JSON without the keys that a schema does not declare. Throws where it cannot tell which those are. */
export function prune(reply: unknown, response: ResponseShape): unknown {
  const chooser = new BranchChooser(response.isOrdered);
  const path: (string | number)[] = [];

  function copy(value: unknown, shape: Shape): unknown {
    if (!isContainer(value)) return value;
    // An object where the schema expects something else has no branch, and so no declared key at all.
    const branch = chooser.choose(value, shape);
    if (branch?.isOpen) return value;
    if (!Array.isArray(value)) return copyObject(value, branch);
    const opaque = branch?.isOpaque ? new Shape([branch]) : undefined;
    return value.map((item, index) => copyAt(index, item, opaque ?? branch?.item(index) ?? NOTHING));
  }

  function copyObject(value: Record<string, unknown>, branch: Branch | undefined): object {
    const kept: Record<string, unknown> = {};
    if (!branch) return kept;
    for (const key of Object.keys(value)) {
      if (branch.isOpaque)
        throw new TypeError(
          `The reply of ${response.owner} has an object at "${path.join(".")}", where its response schema does not say which keys may be sent. ${ADVICE}`,
        );
      const shape = branch.allowedProperty(key);
      if (!shape) continue;
      const item = copyAt(key, value[key], shape);
      if (key === "__proto__") Object.defineProperty(kept, key, { value: item, enumerable: true });
      else kept[key] = item;
    }
    return kept;
  }

  function copyAt(key: string | number, value: unknown, shape: Shape): unknown {
    if (!isContainer(value)) return value;
    path.push(key);
    const item = copy(value, shape);
    path.pop();
    return item;
  }

  return copy(reply, response.shape);
}
