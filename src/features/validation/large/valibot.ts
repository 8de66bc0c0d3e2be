import { isRecord } from "../../../support/json.js";
import { after, type MaybePromise } from "../../../support/maybe.js";
import { ENOUGH_FAULTS, type Verdict } from "./faults.js";
import { isLarge } from "./size.js";
import { runInSlices } from "./slices.js";

// valibot's `abortEarly` changes no verdict, and is read only after a fault. So it is turned on once there
// are enough of them. Asynchronous containers and raw actions do not heed it, and are wrapped.

interface Issue {
  path?: { key: unknown }[];
}
interface Dataset {
  value: unknown;
  typed?: boolean;
  issues?: Issue[] | undefined;
}
interface Config {
  abortEarly?: boolean;
  [BOUNDED]?: true;
}
type Run = (this: Node, dataset: Dataset, config: Config) => MaybePromise<Dataset>;
interface Node {
  type: string;
  async: boolean;
  pipe?: Node[];
  entries?: object;
  getter?: (input: unknown) => MaybePromise<Node>;
  "~run": Run;
}
interface Root extends Node {
  "~standard": { validate(value: unknown): Verdict };
}

const BOUNDED = Symbol("bounded");
/** It is read when a fault is found, and again at each level above. */
const READS_PER_FAULT = 10;
const prepared = new WeakSet<Node>();

export function isValibot(schema: unknown): schema is Root {
  return typeof (schema as Partial<Node> | null | undefined)?.["~run"] === "function";
}

export function validateValibot(schema: Root): (value: unknown) => Verdict {
  prepare(schema);
  return (value) => schema["~run"]({ value }, impatient(globalConfig(schema))) as Verdict;
}

/** The app's settings, such as its language. valibot hands them only to a schema that it runs. */
function globalConfig(schema: Root): Config {
  const run = schema["~run"];
  try {
    schema["~run"] = (_dataset, config) => ({ value: config });
    return (schema["~standard"].validate(undefined) as { value: Config }).value;
  } finally {
    schema["~run"] = run;
  }
}

function impatient(config: Config): Config {
  let reads = ENOUGH_FAULTS * READS_PER_FAULT;
  return new Proxy<Config>(
    { ...config, abortEarly: true, [BOUNDED]: true },
    {
      get: (target, key) =>
        key === "abortEarly" ? config.abortEarly || --reads < 0 : target[key as keyof Config],
      // `message()` and `config()` make a copy, which could not change its mind later.
      ownKeys(target) {
        reads = 0;
        return Reflect.ownKeys(target);
      },
    },
  );
}

function prepare(node: Node): Node {
  if (prepared.has(node)) return node;
  prepared.add(node);
  const { type, getter, pipe, entries = {} } = node;
  for (const child of pipe ?? [...Object.values(node).flat(), ...Object.values(entries)])
    if (isValibot(child)) prepare(child);
  if (pipe) return node;
  if (getter) node.getter = (input) => after(getter(input), prepare);
  if (type === "raw_check" || type === "raw_transform") wrap(node, runRaw);
  if (node.async && (type === "array" || type === "record")) wrap(node, runContainer);
  return node;
}

function wrap(
  node: Node,
  bounded: (node: Node, run: Run, dataset: Dataset, config: Config) => MaybePromise<Dataset>,
): void {
  const run = node["~run"];
  node["~run"] = function (dataset, config) {
    return config[BOUNDED] ? bounded(this, run, dataset, config) : run.call(this, dataset, config);
  };
}

function runRaw(node: Node, run: Run, dataset: Dataset, config: Config): MaybePromise<Dataset> {
  let { issues } = dataset;
  const watched = {
    ...dataset,
    get issues(): Issue[] | undefined {
      if (issues && issues.length > ENOUGH_FAULTS) issues.length = ENOUGH_FAULTS;
      return issues;
    },
    set issues(first) {
      issues = first;
    },
  };
  return after(run.call(node, watched, config), (result) => ({ ...result }));
}

async function runContainer(node: Node, run: Run, dataset: Dataset, config: Config): Promise<Dataset> {
  const fits = node.type === "array" ? Array.isArray(dataset.value) : isRecord(dataset.value);
  if (!fits || !isLarge(dataset.value)) return run.call(node, dataset, config);
  const { value, issues } = await runInSlices<Issue>(
    dataset.value as object,
    (slice) => run.call(node, { value: slice }, config),
    moveIndex,
  );
  return issues.length > 0 ? { value, typed: false, issues } : { value, typed: true };
}

/** The issues of one item share the first step of their paths, so it is replaced and not changed. */
function moveIndex({ path }: Issue, by: number): void {
  if (path) path[0] = { ...path[0], key: (path[0]!.key as number) + by };
}
