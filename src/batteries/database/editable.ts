import { ConfigError, type Logger } from "../../index.js";
import { toError } from "../../support/errors.js";
import type { Driver, Opener, Store } from "./driver.js";
import { isUnchanged, migrate, readLedger, tryOut, type Applied, type Migration } from "./migrations.js";
import { isBlank } from "./statements.js";

/** In a snapshot, it says which migration came next. An older snapshot would lack rows, and must not be used. */
const MARKER = "kwiscale_snapshot";

/**
 * Migrates with a snapshot before the newest migration. If that one is then edited, the database goes back to the
 * snapshot. What cannot be done here is left for the start, which applies or refuses as it always does.
 */
export async function migrateEditably(
  driver: Driver<unknown>,
  open: Opener,
  migrations: Migration[],
  log: Logger,
): Promise<void> {
  const admin = driver.admin!;
  const ledgerOf = (store: Store): Promise<Applied[]> => readLedger(store, admin.dialect);
  const apply = (list: Migration[]): Promise<Applied[]> =>
    open(driver, (store) =>
      migrate(store, list, (name) => log.info(`Applied ${name}.`)).then(() => ledgerOf(store)),
    );

  let ledger = await open(driver, ledgerOf);
  const last = ledger.at(-1);
  const edited = last && editOf(last, ledger, migrations);
  if (edited && (await isSnapshotBefore(last, admin.snapshot(), open))) {
    // An edit that fails leaves the database alone, so to undo that edit loses nothing.
    await open(admin.snapshot(), (store) => tryOut(store, edited));
    const kept = await admin.restoreSnapshot(open).catch((cause: unknown) => {
      throw new ConfigError(
        `The edited migration ${last.name} cannot be taken back: ${toError(cause).message}`,
      );
    });
    log.warn(
      `${last.name} was edited, so the database is as it was before that migration. What it held since is in ${kept}.`,
    );
    await open(driver, (store) => store.write({ sql: `drop table ${MARKER}` }));
    ledger = ledger.slice(0, -1);
  }

  const newest = migrations.findLast(
    ({ name, sql }) => !isBlank(sql, admin.dialect) && !ledger.some((row) => row.name === name),
  );
  if (!newest) return;
  await apply(migrations.filter((migration) => migration !== newest));
  try {
    await admin.takeSnapshot(open);
  } catch (error) {
    return log.warn(
      `${newest.name} cannot be edited once it is applied, since no snapshot could be made: ${toError(error).message}`,
    );
  }
  const applied = (await apply(migrations)).find(({ name }) => name === newest.name)!;
  await open(admin.snapshot(), async (store) => {
    await store.write({ sql: `drop table if exists ${MARKER}` });
    await store.write({ sql: `create table ${MARKER} as select '${idOf(applied)}' as next` });
  });
}

/** The file that now stands for an applied migration, if it differs. That may be one which took over its number. */
function editOf(applied: Applied, ledger: Applied[], migrations: Migration[]): Migration | undefined {
  const file = migrations.find(({ name }) => name === applied.name);
  if (file) return isUnchanged(file, applied) ? undefined : file;
  return migrations.find(
    ({ name }) => parseInt(name) === parseInt(applied.name) && !ledger.some((row) => row.name === name),
  );
}

function idOf({ hash, appliedAt }: Applied): string {
  return `${hash} ${appliedAt}`;
}

async function isSnapshotBefore(applied: Applied, snapshot: Driver<unknown>, open: Opener): Promise<boolean> {
  if (!(await snapshot.admin!.exists())) return false;
  const marker = await open(snapshot, (store) =>
    store.read({ sql: `select next from ${MARKER}` }).catch(() => undefined),
  );
  return marker?.rows[0]?.next === idOf(applied);
}
