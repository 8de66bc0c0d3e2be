import type { StandardSchemaV1 } from "@standard-schema/spec";
import { isContainer, type Container } from "../container.js";
import type { Schema } from "../json-schema.js";
import { sizeOf } from "./size.js";

// Tries a large value in pieces, until too many faults are found. A rule for the whole may forgive them.

type Key = string | number;

interface Fault {
  path: PropertyKey[];
  message: string;
}

/** A part of a value, inside enough of the rest for the schema to reach it. */
interface Piece {
  value: unknown;
  /** The real path for a path in the piece, if it leads into a member that is there in full. */
  locate(path: PropertyKey[]): PropertyKey[] | undefined;
}

const PIECE_SIZE = 5000;
const TOO_MANY_FAULTS = 10_000;
/** With more members, a container is taken for a list or a map, whose members do not depend on each other. */
const MAX_FIXED_MEMBERS = 100;
/** Rules that an app wrote itself can look at other members, and may fail on a piece alone. */
const OWN_RULES = new Set(["custom", "check", "raw_check", "partial_check", "raw_transform", "predicate"]);

function pathOf({ path = [] }: StandardSchemaV1.Issue): PropertyKey[] {
  return Array.from(path, (segment) => (typeof segment === "object" ? segment.key : segment));
}

/** The first faults, if there are too many to validate the value whole. */
export async function rehearse(schema: Schema, value: unknown): Promise<Fault[] | undefined> {
  const faults: Fault[] = [];
  if (!isContainer(value)) return undefined;
  for (const piece of piecesOf(value)) {
    for (const issue of await issuesOf(schema, piece.value)) {
      const { code, type } = issue as { code?: string; type?: string };
      const path = OWN_RULES.has(code ?? type ?? "") ? undefined : piece.locate(pathOf(issue));
      if (path && faults.push({ path, message: issue.message }) > TOO_MANY_FAULTS) return faults;
    }
  }
  return undefined;
}

async function issuesOf(schema: Schema, piece: unknown): Promise<readonly StandardSchemaV1.Issue[]> {
  try {
    return (await schema["~standard"].validate(piece)).issues ?? [];
  } catch {
    // A transform needed something that this piece lacks.
    return [];
  }
}

function* piecesOf(container: Container): Generator<Piece> {
  const isList = Array.isArray(container);
  const names = isList ? undefined : Object.keys(container);
  const count = (names ?? (container as unknown[])).length;
  const keyAt = (index: number): Key => names?.[index] ?? index;
  const memberAt = (index: number): unknown => (container as Record<Key, unknown>)[keyAt(index)];

  /** `members` stand for those from `start` on. */
  function around(start: number, members: unknown[], locateInside: Piece["locate"]): Piece {
    const [from, to] = count <= MAX_FIXED_MEMBERS ? [0, count] : [start, start + members.length];
    const isGiven = (index: number): boolean => index >= start && index < start + members.length;
    const indexes = Array.from({ length: to - from }, (_, at) => from + at);
    const values = indexes.map((index) =>
      isGiven(index) ? members[index - start] : emptied(memberAt(index)),
    );
    const given = isList ? undefined : new Set<unknown>(indexes.filter(isGiven).map(keyAt));
    return {
      value: isList ? values : Object.fromEntries(indexes.map((index, at) => [keyAt(index), values[at]])),
      locate([key, ...rest]) {
        const real = isList ? Number(key) + from : key!;
        const inside = (given ? given.has(key) : isGiven(real as number)) ? locateInside(rest) : undefined;
        return inside && [real, ...inside];
      },
    };
  }

  for (let start = 0; start < count;) {
    const batch: unknown[] = [];
    for (let size = 0; start + batch.length < count; batch.push(memberAt(start + batch.length))) {
      if ((size += sizeOf(memberAt(start + batch.length), PIECE_SIZE)) > PIECE_SIZE) break;
    }
    if (batch.length > 0) yield around(start, batch, (path) => path);
    else if (isContainer(memberAt(start)))
      for (const inner of piecesOf(memberAt(start) as Container))
        yield around(start, [inner.value], (path) => inner.locate(path));
    start += Math.max(batch.length, 1);
  }
}

function emptied(value: unknown): unknown {
  if (!isContainer(value)) return value;
  return Array.isArray(value) ? [] : {};
}
