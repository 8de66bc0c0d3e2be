import { join } from "node:path";
import { ImageFolder } from "kwiscale/database";
import { Db } from "./database.js";

const uploads = process.env.UPLOADS || join(import.meta.dirname, "data/uploads");

/** The images of private rows, which /uploads does not serve. */
export const privateImages = new ImageFolder(join(uploads, "private"), Db);
