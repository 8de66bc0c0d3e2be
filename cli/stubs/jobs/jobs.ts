import type { App } from "kwiscale";
import { provideJobs } from "kwiscale/jobs";
import { Db } from "./database.js";

export default function setup(app: App) {
  // A queued job is stored under its key here, so keep the key when you rename a class.
  provideJobs(app, Db, {});
}
