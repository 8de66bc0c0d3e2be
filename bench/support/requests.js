import assert from "node:assert/strict";
import { Agent, request } from "node:http";

export const agent = new Agent({ keepAlive: true });

const head = '--edge\r\nContent-Disposition: form-data; name="file"; filename="file"\r\n\r\n';

export function upload(size) {
  const body = Buffer.concat([
    Buffer.from(head),
    Buffer.alloc(size, "some\r\n-text"),
    Buffer.from("\r\n--edge--\r\n"),
  ]);
  return { path: "/upload", body, headers: { "content-type": "multipart/form-data; boundary=edge" } };
}

export function form(body) {
  return { path: "/form", body, headers: { "content-type": "application/x-www-form-urlencoded" } };
}

/** Gives the size of the reply, after checking its status. */
export async function send({ url }, { path, body, headers, status = 200 }) {
  const response = await new Promise((resolve, reject) => {
    request(url + path, { agent, headers, method: body ? "POST" : "GET" }, resolve)
      .on("error", reject)
      .end(body);
  });
  assert.equal(response.statusCode, status, path);
  let size = 0;
  for await (const chunk of response) size += chunk.length;
  return size;
}

/** Runs `action` for each number below `count`, some at a time. */
export async function many(count, action, atOnce = 16) {
  let next = 0;
  const worker = async () => {
    while (next < count) await action(next++);
  };
  await Promise.all(Array.from({ length: atOnce }, worker));
  return { operations: count };
}
