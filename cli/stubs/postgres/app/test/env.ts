import { existsSync, readFileSync } from "node:fs";
import { parseEnv } from "node:util";

// Tests make databases of their own on this server. They read nothing else of .env.
const { DATABASE_URL } = existsSync(".env") ? parseEnv(readFileSync(".env", "utf8")) : process.env;
process.env.DATABASE_URL ||= DATABASE_URL ?? "";
