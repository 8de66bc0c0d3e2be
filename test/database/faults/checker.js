// Compares what clients were told with what is stored. It knows nothing of how the package works.
import { hash } from "node:crypto";

export const digest = (bytes) => hash("sha256", bytes);

/** A request that is "unanswered" or "in doubt" may be stored or not, but only as a whole. */
export function outcomeOf({ status, isInDoubt }) {
  if (status === undefined) return "unanswered";
  if (status < 400) return "acknowledged";
  return status >= 500 && isInDoubt ? "in doubt" : "refused";
}

/** Gives a list of findings for each kind of fault. Only before a sweep may the last two have any. */
export function check(requests, stored) {
  const byId = new Map(requests.map((request) => [request.id, request]));
  return {
    damage: stored.damage,
    ...checkRequests(byId, stored),
    ...checkPictures(byId, stored),
    ...checkFiles(requests, stored),
  };
}

function checkRequests(requests, stored) {
  const found = { lost: [], refusedButStored: [], partial: [], altered: [] };
  const entries = groupBy(stored.entries, "request");
  const changes = groupBy(stored.changes, "request");
  for (const id of new Set([...entries.keys(), ...changes.keys()]))
    if (!requests.has(id)) found.altered.push({ id, why: "nobody sent it" });

  for (const request of requests.values()) {
    const { id, status, action, parts, ending } = request;
    const [rows, changed] = [entries.get(id) ?? [], changes.get(id) ?? []];
    const count = rows.length + changed.length;
    const whole = parts.length + (action ? 1 : 0);
    const outcome = outcomeOf(request);
    const finding = { id, status, action, detour: request.detour, rows: `${count} of ${whole}` };
    // Its handler never succeeded, whether or not the client heard so.
    const hasFailed = outcome === "refused" || ["refuse", "throw", "die before commit"].includes(ending);

    if (outcome === "acknowledged" && count < whole) found.lost.push(finding);
    else if (hasFailed && count > 0) found.refusedButStored.push(finding);
    else if (count > 0 && count !== whole) found.partial.push(finding);

    if (rows.some(({ part, body }) => body !== parts[part])) found.altered.push({ id, why: "other text" });
    if (request.version !== undefined && changed.some(({ version }) => version !== request.version))
      found.altered.push({ id, why: "another version than it was told" });
  }
  return found;
}

/** A picture's changes must form one line, and the last of them decides its row and its image. */
function checkPictures(requests, { pictures, changes, files }) {
  const found = { wrongRow: [], missingImage: [], wrongImage: [] };
  const rows = new Map(pictures.map((row) => [row.id, row]));
  const histories = groupBy(
    changes.filter(({ version }) => version !== null),
    "picture",
  );
  for (const picture of new Set([...rows.keys(), ...histories.keys()])) {
    const history = (histories.get(picture) ?? []).toSorted((a, b) => a.version - b.version);
    const last = requests.get(history.at(-1)?.request);
    const row = rows.get(picture);
    const isLine = history.every(({ version }, index) => version === index + 1);
    const finding = { picture, row, request: last?.id, status: last?.status };
    if (!isLine || row?.version !== (last?.action === "delete" ? undefined : history.length))
      found.wrongRow.push({ ...finding, versions: history.map(({ version }) => version).join() });
    else if (row?.image && !(row.image in files)) found.missingImage.push(finding);
    else if (row && (row.image ? files[row.image] : null) !== last?.image) found.wrongImage.push(finding);
  }
  return found;
}

function checkFiles(requests, { pictures, files }) {
  const named = new Set(pictures.map(({ image }) => image));
  const senders = groupBy(requests, "image");
  const strays = Object.keys(files).filter((name) => !named.has(name));
  const isHidden = (name) => name.startsWith(".");
  return {
    orphanImage: strays
      .filter((name) => !isHidden(name))
      .map((name) => {
        const { id, status, action, version, ending } = senders.get(files[name])?.[0] ?? {};
        return { name, id, status, action, version, ending };
      }),
    hiddenFile: strays.filter(isHidden),
  };
}

function groupBy(rows, key) {
  const groups = new Map();
  for (const row of rows) (groups.get(row[key]) ?? groups.set(row[key], []).get(row[key])).push(row);
  return groups;
}
