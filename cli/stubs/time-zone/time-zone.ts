import type { App } from "kwiscale";
import { TimeZone } from "kwiscale/resources";

/** Times are typed and shown in this zone, such as "Europe/Paris". They are stored as instants, so it can change. */
export const timeZone = new TimeZone(process.env.TIME_ZONE || "UTC");

declare module "kwiscale" {
  interface TemplateContext {
    timeZone: TimeZone;
  }
}

export default function setup(app: App) {
  app.context.timeZone = timeZone;
}
