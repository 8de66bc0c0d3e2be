// The generated app on AdonisJS 6, since 7 needs Node 24. It has the providers and middleware of a web
// app with sessions. It is JavaScript as `node ace build` would leave it, so decorators are plain calls.
import "reflect-metadata";
import { Ignitor } from "@adonisjs/core";

const ignitor = new Ignitor(new URL("./", import.meta.url), { importer: (path) => import(path) });
// It would tell the parent that it is ready, and the benchmark would take that for an answer.
ignitor.tap((app) => (app.notify = () => {}));
await ignitor.httpServer().start();
const server = await ignitor.getApp().container.make("server");
console.log(server.getNodeServer().address().port);
