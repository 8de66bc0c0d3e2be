import { loadApp, printAndExit, type Options } from "./project.js";

export default function openapi(options: Options): Promise<void> {
  return printAndExit(async () => {
    const app = await loadApp(options);
    const document = app.openapi();
    await app.softStop();
    return JSON.stringify(document, null, 2);
  });
}
