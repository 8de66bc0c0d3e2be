// Reads a literal path at compile time. From the first part that it cannot read, it accepts any parameters.

// oxlint-disable-next-line typescript/no-explicit-any -- the one type that fits every parameter
type Anything = any[];

type Converted<Constraint> = Constraint extends "int" | "float"
  ? number
  : Constraint extends "bool"
    ? boolean
    : string;

/** The types of a path's parameters, in order: `PathArguments<"/a/{id:int}/:name">` is `[number, string]`. */
export type PathArguments<Path extends string> = string extends Path
  ? Anything
  : Path extends `${infer Segment}/${infer Rest}`
    ? Then<SegmentArguments<Segment>, Rest>
    : Then<SegmentArguments<Path>, undefined>;

type Then<Found, Rest> = Found extends unknown[]
  ? Rest extends string
    ? [...Found, ...PathArguments<Rest>]
    : Found
  : Anything;

/** A tuple, or "unsure". */
type SegmentArguments<Segment extends string> =
  {} extends Record<Segment, 0>
    ? "unsure"
    : Segment extends `${infer Before}{${infer Inside}}${infer After}`
      ? Join<TextArguments<Before>, Join<BraceArguments<Inside>, SegmentArguments<After>>>
      : TextArguments<Segment>;

type Join<First, Second> = First extends unknown[]
  ? Second extends unknown[]
    ? [...First, ...Second]
    : "unsure"
  : "unsure";

type TextArguments<Text extends string> = Text extends `${string}${"{" | "}" | "\\" | '"'}${string}`
  ? "unsure"
  : Text extends `${string}:${infer Rest}`
    ? Text extends `${string}*${string}`
      ? "unsure"
      : Join<[string], TextArguments<Rest>>
    : Text extends `${string}*${infer Rest}`
      ? Join<[string], TextArguments<Rest>>
      : [];

type BraceArguments<Inside extends string> = Inside extends `${string}{${string}`
  ? "unsure"
  : Inside extends `${infer Name}:${infer Constraint}`
    ? IfName<Name, [Converted<Constraint>]>
    : IfName<Inside, [string]>;

type Punctuation = "." | "-" | "*" | "," | ";" | "@" | "~" | "=" | " " | "\\";

type IfName<Name extends string, Result> = Name extends
  "" | `${string}${Punctuation}${string}` | `${number}${string}`
  ? "unsure"
  : Result;
