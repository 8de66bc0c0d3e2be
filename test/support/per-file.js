const stops = [];

/** Gives a function that starts something costly on first use, and gives the same one to the rest of a file's tests. */
export function perFile(start, stop) {
  let started;
  return (...args) => {
    if (!started) {
      const starting = (started = start(...args));
      stops.push(() => {
        started = undefined;
        // The test that asked for it has reported a failure to start.
        return starting.then(stop, () => {});
      });
    }
    return started;
  };
}

export const stopAll = () => Promise.all(stops.splice(0).map((stop) => stop()));
