export type { Driver } from "./driver.js";
export { ImageFolder } from "./images/folder.js";
export { isImage } from "./images/formats.js";
export { postgres } from "./postgres/driver.js";
export { afterCommit, openDatabase, provideDatabase, type DatabaseOptions } from "./provide.js";
export { sqlite } from "./sqlite/driver.js";
export type { SqliteClient, SqliteResult } from "./sqlite/types.js";
