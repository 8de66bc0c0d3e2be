import { defineConfig } from "@adonisjs/lucid";
import { PRAGMAS } from "../../shared.js";

export default defineConfig({
  connection: "sqlite",
  connections: {
    sqlite: {
      client: "better-sqlite3",
      connection: { filename: process.env.DATABASE },
      useNullAsDefault: true,
      pool: {
        afterCreate(connection, done) {
          connection.exec(PRAGMAS);
          done(null, connection);
        },
      },
    },
  },
});
