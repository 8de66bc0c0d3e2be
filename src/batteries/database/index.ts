export type { Driver } from "./driver.js";
export { ImageFolder } from "./images/folder.js";
export { isImage } from "./images/formats.js";
export { postgres } from "./postgres/driver.js";
export {
  accessOf,
  afterCommit,
  onDatabaseOpen,
  openDatabase,
  provideDatabase,
  type DatabaseAccess,
  type DatabaseOptions,
  type Injected,
} from "./provide.js";
export type { Query, RawDatabase } from "./raw.js";
export { sqlite } from "./sqlite/driver.js";
export type { SqliteClient, SqliteResult } from "./sqlite/types.js";
