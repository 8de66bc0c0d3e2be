import { join } from "node:path";
import { RequestHandler, type App } from "kwiscale";
import { ImageFolder } from "kwiscale/database";
import { Db } from "./database.js";

export const images = new ImageFolder(process.env.UPLOADS || join(import.meta.dirname, "data/uploads"), Db);

class UploadHandler extends RequestHandler {
  get(name: string) {
    this.header("x-content-type-options", "nosniff");
    this.sendFile(name, { root: images.dir });
  }
}

export default function setup(app: App) {
  app.addNamedRoute("/uploads/{name}", UploadHandler, "upload");
}
