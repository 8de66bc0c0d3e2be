import { readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { errorCode } from "../../../support/errors.js";
import type { Database } from "../database.js";
import type { Store } from "../driver.js";
import { firstMigratedAt } from "../migrations.js";
import { Marker } from "./marker.js";
import { hasOriginal, idOf, idsIn, isImageName, isStoredName } from "./names.js";

/** A transaction with markers holds this while it commits. */
export const COMMIT_LOCK = "images";
export const SWEEP_FAILED = "The images could not be swept. None was deleted that a row may name.";

/** A file's time comes from a coarser clock than ours. */
const CLOCK_SLACK = 20;
const INTERVAL = 600_000;
/** What a save that was cut off left in version 0.2. */
const PARTIAL = /^\.[\da-f-]{36}\.partial$/;

const folders = new WeakMap<object, Set<string>>();

/** The folders whose images follow the database with this token. */
export function foldersOf(key: object): Set<string> {
  if (!folders.has(key)) folders.set(key, new Set());
  return folders.get(key)!;
}

/** Sweeps up after killed processes, now and at intervals. Not under test, where the database names no real image. */
export function keepSwept(database: Database, key: object): void {
  if (database.isTemporary) return;
  for (const dir of foldersOf(key))
    database.repeat(() => sweep(database.store, dir, []), INTERVAL, SWEEP_FAILED);
}

/** Deletes every stored image that no row names, and gives their names. */
export async function sweepAll(store: Store, dir: string): Promise<string[]> {
  const files = await list(dir);
  for (const name of files.filter((file) => PARTIAL.test(file))) {
    const stats = await stat(join(dir, name)).catch(absentOrThrow);
    if (stats && Date.now() - stats.mtimeMs > INTERVAL) await rm(join(dir, name), { force: true });
  }
  const images = files.filter(isStoredName);
  await refuseWrongDatabase(store, dir, images);
  const deleted = await sweep(store, dir, images);
  const derived = files.filter((name) => isImageName(name) && !isStoredName(name) && !hasOriginal(dir, name));
  for (const name of derived) await rm(join(dir, name), { force: true });
  return [...deleted, ...derived];
}

/** Refuses to sweep by a new, empty database, as a script without its variables makes: every image would look unused. */
async function refuseWrongDatabase(store: Store, dir: string, images: string[]): Promise<void> {
  const made = await firstMigratedAt(store);
  const older = new Set<string>();
  for (const name of made === undefined ? [] : images) {
    const stats = await stat(join(dir, name)).catch(absentOrThrow);
    if (stats && stats.mtimeMs < made! - CLOCK_SLACK) older.add(idOf(name));
  }
  if (older.size === 0) return;
  for await (const value of store.valuesWithUuids()) if (idsIn(value).some((id) => older.has(id))) return;
  throw new Error(
    `Nothing was deleted: ${dir} has images that are older than this database, which names none of them. Is it the right database?`,
  );
}

/** Judges the images with stale markers, and those of `images` with none. They must have been listed first. */
async function sweep(store: Store, dir: string, images: string[]): Promise<string[]> {
  const markers = (await list(dir)).flatMap((name) => Marker.parse(dir, name) ?? []);
  const taken = new Set(markers.filter((marker) => marker.isStale && marker.disown()));
  const undecided = new Set(markers.filter((marker) => !taken.has(marker)).map(({ image }) => image));
  if (taken.size > 0) await waitForCommits(store);
  const decided = images.filter((image) => !undecided.has(image));
  return settle(store, dir, [...taken], decided);
}

/** Waits for the commits under way. A process that was wrongly taken for dead is in one, or will miss its marker and roll back. */
async function waitForCommits(store: Store): Promise<void> {
  const transaction = await store.begin();
  await transaction.lock(COMMIT_LOCK, "exclusive").finally(() => transaction.rollback());
}

/** Deletes the images, with markers or without, that no row names, and then the markers. Gives what it deleted. */
export async function settle(
  store: Store,
  dir: string,
  markers: Marker[],
  images: string[] = [],
): Promise<string[]> {
  const unnamed = new Map(
    [...markers.map(({ image }) => image), ...images].map((name) => [idOf(name), name]),
  );
  if (unnamed.size === 0) return [];
  for await (const value of store.valuesWithUuids()) {
    for (const id of idsIn(value)) unnamed.delete(id);
    if (unnamed.size === 0) break;
  }
  const deleted: string[] = [];
  for (const name of unnamed.values()) {
    const path = join(dir, name);
    if (await stat(path).catch(absentOrThrow)) deleted.push(name);
    await rm(path, { force: true });
  }
  for (const marker of markers) marker.remove();
  return deleted;
}

async function list(dir: string): Promise<string[]> {
  return (await readdir(dir).catch(absentOrThrow)) ?? [];
}

function absentOrThrow(error: unknown): undefined {
  if (!["ENOENT", "ENOTDIR", "EACCES"].includes(errorCode(error)!)) throw error;
}
