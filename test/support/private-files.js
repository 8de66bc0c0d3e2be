const names = (text) => text.trim().split(/\s+/);

/** Files that hold secrets or stored data, by their paths in an app. */
export const PRIVATE = names(`
  .env .env.local .env.production .env.production.local .env.bak app.env app.env.old deploy/prod.env deploy/.env
  key.pem certs/privkey.pem certs/site.key site.p12 site.pfx deploy/id_ed25519
  app.sqlite app.sqlite-wal app.sqlite-shm app.sqlite-queue app.sqlite-journal app.sqlite.bak app.sqlite.gz
  db/app.sqlite3 db/app.sqlite3-wal db/app.db db/app.db-wal db/app.db-queue app.db.2030-01-31 blog.dump blog.sql.gz
  data/app.sqlite data/uploads/a.png data/notes.db.js uploads/a.png backups/monday`);

/** Files that an app needs, some with names like those. */
export const NEEDED = names(`
  kwiscale.yaml package.json package-lock.json database.ts env.ts config.env.ts schema.sqlite.ts users.db.test.ts
  handlers/data/list.ts handlers/keys.ts templates/uploads/list.eta templates/backups/list.eta statics/env.js
  statics/data/map.json migrations/0001_create_users.sql vendor/kwiscale-1.2.3.tgz`);
