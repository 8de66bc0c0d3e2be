// Loaded into each server, so that the benchmark can ask what it has used.
process.on("message", (question) => {
  if (question === "cpu") {
    const { user, system } = process.cpuUsage();
    process.send(user + system);
  } else {
    if (question === "memory") for (let pass = 0; pass < 3; pass++) globalThis.gc();
    process.send({ ...process.memoryUsage(), ...globalThis.moreUsage?.() });
  }
});
process.on("disconnect", () => process.exit());
