import assert from "node:assert/strict";
import type { TestClient } from "kwiscale/testing";

/** A form that adds a row to the resource at `path`, once each parent has a row with the id 1. */
export interface Sample {
  path: string;
  form: Record<string, string | File>;
  parents: Sample[];
}

export async function addParents(client: TestClient, { parents }: Sample) {
  for (const parent of parents) {
    if ((await client.get(`${parent.path}/1`)).ok) continue;
    await addParents(client, parent);
    const response = await client.post(`${parent.path}/new`, { form: parent.form });
    assert.equal(response.status, 303, await response.text());
  }
}
