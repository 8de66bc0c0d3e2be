// A synchronous request makes no promise, so most of the request path works on "a value or a promise".

export type MaybePromise<T> = T | Promise<T>;

export function isPromise<T>(value: MaybePromise<T>): value is Promise<T> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === "function";
}

/** Calls `next` at once for a plain value, and when it is ready for a promise. */
export function after<T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  // Query builders return thenables that are not promises.
  return isPromise(value) ? Promise.resolve(value).then(next) : next(value);
}

/** Runs `action` on each item in turn, waiting only for those that return a promise. */
export function inTurn<T>(
  items: readonly T[],
  action: (item: T) => MaybePromise<unknown>,
  from = 0,
): MaybePromise<void> {
  for (let index = from; index < items.length; index++) {
    const result = action(items[index]!);
    if (isPromise(result)) return after(result, () => inTurn(items, action, index + 1));
  }
}

export function ignore(): void {}

/** Keeps a rejection that nobody awaits from ending the process. Those who await still see it. */
export function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}

/** Rejects with `error()` if the promise has not settled in time. */
export function withDeadline<T>(promise: Promise<T>, milliseconds: number, error: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(error()), milliseconds);
    void promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Hands what `action` gives to `onValue`, or its failure to `onError`, at once if it is not a promise. */
export function attempt<T>(
  action: () => MaybePromise<T>,
  onValue: (value: T) => void,
  onError: (error: unknown) => void,
): MaybePromise<void> {
  let result: MaybePromise<T>;
  try {
    result = action();
  } catch (error) {
    return onError(error);
  }
  return isPromise(result) ? Promise.resolve(result).then(onValue, onError) : onValue(result);
}
