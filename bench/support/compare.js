import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { cpuPerOperation, figure, mediansOf, processesOf, sampleByName } from "./measure.js";
import { startServer } from "./server.js";

const WARM_UP_ROUNDS = 12;
/** Short, so that all servers meet nearly the same machine within a round. */
const TURN = 100;
export const UNITS = "µs of CPU for each request (requests per second, p99 in ms)";

export function cell(samples) {
  const { cpu, rate, p99 } = mediansOf(samples);
  return `${figure(cpu)} (${figure(rate / 1000)}k, ${figure(p99)})`;
}

/** Gives each server's samples, in the same order for all. */
export async function compare(workload, dir) {
  const subjects = [];
  for (const name of processesOf(workload.servers)) {
    const variant = workload.variants?.[name];
    const env = { STATICS: dir, ...workload.env, ...variant };
    const server = await startServer(variant ? "kwiscale" : name, workload.setup, env);
    const subject = {
      name,
      server,
      cookies: await signIn(server, workload.visitors ?? 0),
      file: join(dir, "cookies"),
    };
    await checkReply(subject, workload);
    subjects.push(subject);
  }
  // It has the same secret, and its cookies are in no other process's cache.
  const elsewhere = workload.coldCookies && (await startServer("kwiscale", "session", workload.env));
  const takeTurn = async (subject, coldCookies = workload.coldCookies) => {
    const isCold = elsewhere && subject.server.name === "kwiscale";
    if (isCold) subject.cookies = await signIn(elsewhere, coldCookies);
    const sample = await cpuPerOperation(subject.server, () => runWrk(subject, workload));
    // A turn that ran long has sent some cookie twice, which was no miss.
    return isCold && sample.operations >= coldCookies ? takeTurn(subject, 2 * coldCookies) : sample;
  };

  const samples = await sampleByName(subjects, takeTurn, workload.warmUpRounds ?? WARM_UP_ROUNDS);
  for (const { server } of subjects) await server.stop();
  if (elsewhere) await elsewhere.stop();
  return samples;
}

async function signIn({ url }, count) {
  const cookies = [];
  for (let index = 0; index < count; index++)
    cookies.push((await fetch(`${url}/login/visitor${index}`)).headers.get("set-cookie").split(";")[0]);
  return cookies;
}

async function checkReply({ server, cookies }, { path, body, reply }) {
  const headers = { cookie: cookies[0] ?? "", ...(body && { "content-type": "application/json" }) };
  const response = await fetch(server.url + path, { method: body ? "POST" : "GET", body, headers });
  assert.equal(response.status, 200, server.name);
  assert[typeof reply === "string" ? "equal" : "match"](await response.text(), reply);
}

async function runWrk({ server, cookies, file }, { path, body, follow }) {
  writeFileSync(file, cookies.join("\n"));
  const script = ["-s", join(import.meta.dirname, "load.lua")];
  const forScript = [body ? "POST" : "GET", body ?? "", file, follow ? "follow" : ""];
  const running = promisify(execFile)("wrk", [
    "-t1",
    "-c32",
    "-d10s",
    ...script,
    server.url + path,
    "--",
    ...forScript,
  ]);
  // wrk's shortest run is a second, but it also stops and reports on SIGINT.
  running.child.stdout.once("data", () => setTimeout(() => running.child.kill("SIGINT"), TURN));
  const { stdout } = await running;
  const [operations, microseconds, p99, errors] = /RESULT (.*)/.exec(stdout)[1].split(" ").map(Number);
  assert.equal(errors, 0, `${server.name} failed under load`);
  return { operations, rate: (operations / microseconds) * 1e6, p99: p99 / 1000 };
}
