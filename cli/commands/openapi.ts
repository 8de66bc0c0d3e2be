import { loadApp, printAndExit, type Options } from "../project.js";
import { standIns } from "../stand-ins.js";

export default function openapi(options: Options): Promise<void> {
  return printAndExit(async () => {
    const app = await loadApp(options, {}, standIns());
    const document = app.openapi();
    await app.softStop();
    return JSON.stringify(document, null, 2);
  });
}
