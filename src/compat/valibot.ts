import { isRecord } from "../support/json.js";
import { after, type MaybePromise } from "../support/maybe.js";
import { isLarge } from "../support/slices.js";
import { MAX_ISSUES, parseInSlices, partsOf, type Limiter, type Validate } from "./issue-limit.js";

// valibot's `abortEarly` changes no result, and is read only after an issue. So we call the private `~run` with a
// configuration that turns it on once there are enough issues. Asynchronous containers and raw actions ignore it,
// so their `~run` is wrapped.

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
  [LIMITED]?: true;
}
type Run = (this: Node, dataset: Dataset, config: Config) => MaybePromise<Dataset>;
interface Node {
  type: string;
  async: boolean;
  pipe?: Node[];
  entries?: object;
  getter?: (input: unknown) => MaybePromise<Node>;
  /** The function that made it. */
  reference: (...parts: unknown[]) => Node;
  "~run": Run;
  "~standard": { validate: Validate };
}

const LIMITED = Symbol("limited");
/** `abortEarly` is read when an issue is found, and again at each level above. */
const READS_PER_ISSUE = 10;
const patched = new WeakSet<Node>();

/** For the probes: it refuses 0, and takes any list or key. */
const TRUTHY = { "~run": ({ value }: Dataset) => (value ? { value, typed: true } : { value, issues: [{}] }) };
const PROBE_ARGUMENTS: Record<string, unknown[]> = {
  array: [TRUTHY],
  record: [TRUTHY, TRUTHY],
  object_with_rest: [{}, TRUTHY],
  tuple_with_rest: [[], TRUTHY],
};

export const valibotLimiter: Limiter<Node> = {
  limit(schema) {
    if (!isNode(schema)) throw new Error("~run is missing");
    patch(schema);
    return (value) => schema["~run"]({ value }, limitedConfig(globalConfig(schema))) as ReturnType<Validate>;
  },
  probes(schema) {
    const parts = partsOf(schema, (node) => [...childrenOf(node), ...lazyChildOf(node)]);
    const containers = parts.filter(
      (node) => node.type in PROBE_ARGUMENTS && (!node.async || isSliced(node)),
    );
    return [...new Map(containers.map(({ reference, type }) => [reference, type]))].map(([make, type]) => {
      const probe = this.limit(make(...PROBE_ARGUMENTS[type]!));
      return /array|tuple/.test(type) ? probe : (list) => probe(Object.assign({}, list));
    });
  },
};

function isNode(value: unknown): value is Node {
  return typeof (value as Partial<Node> | null | undefined)?.["~run"] === "function";
}

function childrenOf(node: Node): Node[] {
  return (node.pipe ?? [...Object.values(node).flat(), ...Object.values(node.entries ?? {})]).filter(isNode);
}

function lazyChildOf({ getter }: Node): Node[] {
  try {
    return [getter?.(undefined)].filter(isNode);
  } catch {
    // The getter needs a real input.
    return [];
  }
}

/** The app's settings, such as its language. valibot hands them only to a schema that it runs. */
function globalConfig(schema: Node): Config {
  const run = schema["~run"];
  try {
    schema["~run"] = (_dataset, config) => ({ value: config });
    return (schema["~standard"].validate(undefined) as { value: Config }).value;
  } finally {
    schema["~run"] = run;
  }
}

function limitedConfig(config: Config): Config {
  let reads = MAX_ISSUES * READS_PER_ISSUE;
  return new Proxy<Config>(
    { ...config, abortEarly: true, [LIMITED]: true },
    {
      get: (target, key) =>
        key === "abortEarly" ? config.abortEarly || --reads < 0 : target[key as keyof Config],
      // `message()` and `config()` copy the configuration. A copy cannot be turned on later, so it starts on.
      ownKeys(target) {
        reads = 0;
        return Reflect.ownKeys(target);
      },
    },
  );
}

function patch(node: Node): Node {
  if (patched.has(node)) return node;
  patched.add(node);
  const { type, getter, pipe } = node;
  childrenOf(node).forEach(patch);
  if (pipe) return node;
  if (getter) node.getter = (input) => after(getter(input), patch);
  if (type === "raw_check" || type === "raw_transform") wrap(node, runRaw);
  if (isSliced(node)) wrap(node, runContainer);
  return node;
}

function isSliced({ async, type }: Node): boolean {
  return async && (type === "array" || type === "record");
}

function wrap(node: Node, limited: typeof runRaw): void {
  const run = node["~run"];
  node["~run"] = function (dataset, config) {
    return config[LIMITED] ? limited(this, run, dataset, config) : run.call(this, dataset, config);
  };
}

/** A raw action adds issues in a loop of the app's own, so the list is cut each time that it is read. */
function runRaw(node: Node, run: Run, dataset: Dataset, config: Config): MaybePromise<Dataset> {
  let { issues } = dataset;
  const watched = {
    ...dataset,
    get issues(): Issue[] | undefined {
      if (issues && issues.length > MAX_ISSUES) issues.length = MAX_ISSUES;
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
  const { value, issues } = await parseInSlices<Issue>(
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
