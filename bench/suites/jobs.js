// npm run bench -- jobs [sqlite postgres]
import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createPostgres } from "../../test/support/postgres.js";
import { figure, medianRatio, mediansOf, printTable, takeTurns } from "../support/measure.js";
import { onAllCores, pathOf } from "../support/programs.js";

const ROUNDS = Number(process.env.ROUNDS ?? 7);
const TARGET = 0.8;
/** Only a job of ours that writes has both a commit that waits for the disk and its completion in that commit. */
const PEERS = { sqlite: ["plainjob", "plainjob, durable"], postgres: ["pg-boss", "pg-boss, atomic"] };
const WORKLOADS = { empty: "A job that does nothing", write: "A job that writes a row" };

export default async function jobs(only) {
  for (const dialect of Object.keys(PEERS).filter((name) => only.length === 0 || only.includes(name))) {
    const dir = mkdtempSync(join(tmpdir(), "kwiscale-bench-"));
    await onAllCores(async () => {
      const server = dialect === "postgres" && (await createPostgres(pathOf("initdb"), dir, { fsync: true }));
      if (server) await server.start();
      await compare(dialect, (index) => server.url ?? join(dir, `${index}.sqlite`)).finally(
        () => server && server.stop(),
      );
    }).finally(() => rmSync(dir, { recursive: true }));
  }
}

async function compare(dialect, addressOf) {
  const names = ["kwiscale", ...PEERS[dialect]];
  const children = [];
  const ask = async (child, message) => (child.send(message), (await once(child, "message"))[0]);
  for (const [index, name] of names.entries()) {
    children.push(fork(join(import.meta.dirname, "../servers/jobs.js"), [name, addressOf(index)]));
    await once(children.at(-1), "message");
  }
  const rows = [];
  for (const [workload, title] of Object.entries(WORKLOADS)) {
    await takeTurns(children, (child) => ask(child, workload), 1);
    const samples = await takeTurns(children, (child) => ask(child, workload), ROUNDS);
    const ratios = samples.slice(1).map((theirs) => medianRatio(samples[0], theirs, "rate"));
    const verdicts = ratios.map(
      (ratio) => `${ratio.toFixed(2)} (target ${TARGET}: ${ratio >= TARGET ? "met" : "MISSED"})`,
    );
    rows.push([title, ...samples.map((each) => figure(mediansOf(each).rate)), ...verdicts]);
  }
  printTable(
    `Jobs per second on ${dialect}`,
    ["Workload", ...names, ...PEERS[dialect].map((name) => `Ours ÷ ${name}`)],
    rows,
  );
  const delays = [];
  for (const child of children) delays.push(await ask(child, "delay"));
  printTable(
    "Milliseconds from commit to start, on an idle queue in the same process (target: under 50)",
    ["", ...names],
    ["median", "longest"].map((key) => [key, ...delays.map((each) => figure(each[key]))]),
  );
  await Promise.all(children.map((child) => (child.kill(), once(child, "exit"))));
}
