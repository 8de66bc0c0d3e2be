// npm run bench                    every suite
// npm run bench -- rooms           one suite
// npm run bench -- http json page  some of its workloads
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { LOAD_CORE } from "./support/server.js";

const SUITES = [
  "http",
  "visit",
  "native",
  "rooms",
  "presence",
  "scale",
  "faults",
  "durability",
  "sqlite",
  "jobs",
  "job-faults",
  "startup",
  "scaling",
  "memory",
  "parsers",
  "validation",
  "check",
];
const [suite, ...only] = process.argv.slice(2);

function stop(message) {
  console.error(message);
  process.exit(1);
}

if (suite && !SUITES.includes(suite))
  stop(`There is no suite named "${suite}". There are: ${SUITES.join(", ")}.`);
try {
  execFileSync("sh", ["-c", "command -v wrk && command -v redis-server"]);
  // wrk and Redis inherit this core.
  execFileSync("taskset", ["-a", "-p", "-c", LOAD_CORE, String(process.pid)]);
} catch {
  stop("The benchmark needs Linux, two cores, wrk and redis-server.");
}

console.log(`Node ${process.version}, ${cpus().length} cores, ${cpus()[0].model}`);
for (const name of suite ? [suite] : SUITES) await (await import(`./suites/${name}.js`)).default(only);
process.exit();
