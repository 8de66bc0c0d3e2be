import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startBrowser } from "../support/browser.js";
import { generatedApp } from "../support/generated.js";
import { startServer } from "../support/programs.js";

const EVENT =
  "event title:string club:references status:enum:draft,live seats:integer price:decimal startsAt:datetime venue:string:optional slug:string:unique poster:image";
const GIF = { name: "<i>dot.gif", mimeType: "image/gif", buffer: Buffer.from("GIF89a, and no more") };

async function press(page, name) {
  const [response] = await Promise.all([
    page.waitForResponse((each) => each.request().isNavigationRequest()),
    page.waitForEvent("load"),
    page.getByRole("button", { name }).click(),
  ]);
  return response.status();
}

async function fill(page, values) {
  for (const [label, value] of Object.entries(values)) {
    const input = page.getByLabel(label, { exact: true });
    await (value.label
      ? input.selectOption(value)
      : value.buffer
        ? input.setInputFiles(value)
        : input.fill(value));
  }
}

async function signUp(page, Email) {
  await page.goto("/sign-up");
  await fill(page, { Email, Password: "down by the river" });
  await press(page, "Sign up");
  return page;
}

const alerts = (page) => page.getByRole("alert").allInnerTexts();

test.for(["sqlite", "postgres"])(
  "a ticketing site works from a build, on %s",
  { timeout: 600_000 },
  async (dialect, context) => {
    const app = await generatedApp(context, dialect, { TIME_ZONE: "Europe/Paris" });
    // The clubs are older than the accounts.
    for (const command of [
      "resource club name:string",
      "auth",
      `resource ${EVENT}`,
      "resource note photo:image --private",
    ])
      await app.succeed("new", ...command.split(" "));
    expect(await app.succeed("build")).not.toContain("warning");
    const env = Object.fromEntries(
      readFileSync(join(app.cwd, ".env"), "utf8")
        .trim()
        .split("\n")
        .map((line) => line.split("=")),
    );
    const data = { DATABASE: join(app.cwd, "data/app.sqlite"), UPLOADS: join(app.cwd, "data/uploads") };
    const { url } = await startServer([join(app.cwd, "dist/server.mjs")], {
      env: { ...app.options.env, ...env, ...data },
    });
    const newPage = await startBrowser(context);
    const page = await signUp(await newPage({ baseURL: url, timezoneId: "Asia/Tokyo" }), "otter@example.com");

    for (const Name of ["<b>Otters</b>", "Herons"]) {
      await page.goto("/clubs/new");
      await fill(page, { Name });
      await press(page, "Save");
    }

    // A time that the clocks skip, and a poster that cannot come back.
    const event = { Title: "Swim", Status: { label: "live" }, Seats: "40", Price: "0.1", Slug: "swim" };
    await page.goto("/events/new");
    await fill(page, { ...event, Club: { label: "Herons" }, "Starts at": "2030-03-31T02:30", Poster: GIF });
    expect(await press(page, "Save")).toBe(400);
    expect(await alerts(page)).toEqual(["The clocks skip this time in Europe/Paris. Choose another."]);
    expect(await page.locator("#poster-hint").innerText()).toBe("<i>dot.gif was not saved. Choose it again.");

    // A time that they repeat, and a club that goes meanwhile.
    await fill(page, { "Starts at": "2030-10-27T02:30" });
    await press(page, "Save");
    await page.getByLabel("GMT+1").check();
    await app.query("delete from clubs where name = 'Herons'");
    await press(page, "Save");
    expect(await alerts(page)).toEqual(["This choice is no longer there. Choose another."]);
    await fill(page, { Club: { label: "<b>Otters</b>" } });
    expect(await press(page, "Save")).toBe(303);
    expect(await page.locator("dl").innerText()).toMatch(
      /Club\s<b>Otters<\/b>\s.*Price\s0\.10\s.*2:30\sAM GMT\+1\sSlug/s,
    );

    // Two tabs edit it, and neither moves its time.
    const tab = await page.context().newPage();
    await Promise.all([page.goto("/events/1/edit"), tab.goto("/events/1/edit")]);
    await fill(tab, { Seats: "41" });
    await press(tab, "Save");
    await fill(page, { Venue: "The weir", Title: " " });
    await press(page, "Save");
    await fill(page, { Title: "Swim" });
    await press(page, "Save");
    expect(await alerts(page)).toEqual([expect.stringContaining("was changed while you were editing")]);
    expect(await press(page, "Save")).toBe(303);
    const [{ starts_at: time, venue }] = await app.query("select starts_at, venue from events");
    expect([new Date(time).toISOString(), venue]).toEqual(["2030-10-27T01:30:00.000Z", "The weir"]);

    await page.goto("/events/new");
    await fill(page, {
      ...event,
      Title: "Dive",
      Price: "9",
      Club: { label: "<b>Otters</b>" },
      "Starts at": "2030-01-01T10:00",
    });
    await press(page, "Save");
    expect(await alerts(page)).toEqual(["Another event has this already."]);
    await fill(page, { Slug: "dive" });
    await press(page, "Save");

    const titles = () => page.locator(".list h2").allInnerTexts();
    await page.goto("/events");
    await fill(page, { "Sort by": { label: "Price, ascending" } });
    await press(page, "Show");
    expect(await titles()).toEqual(["Swim", "Dive"]);
    await fill(page, { Search: "WEIR" });
    await press(page, "Show");
    expect(await titles()).toEqual(["Swim"]);

    await page.goto("/clubs/1");
    expect(await page.getByRole("button", { name: "Yes, delete it" }).isVisible()).toBe(false);
    await page.getByText("Delete", { exact: true }).click();
    expect(await press(page, "Yes, delete it")).toBe(409);
    expect(await page.getByRole("main").innerText()).toContain(
      "This club cannot be deleted while it has events.",
    );

    // A private row's image is private too.
    await page.goto("/notes/new");
    await fill(page, { Photo: GIF });
    await press(page, "Save");
    const source = await page.locator("img").getAttribute("src");
    const other = await signUp(await newPage({ baseURL: url }), "heron@example.com");
    expect((await page.request.get(source)).status()).toBe(200);
    const name = source.split("/").at(-1);
    for (const path of [source, "/notes/1", `/uploads/${name}`, `/uploads/private%2F${name}`])
      expect([path, (await other.request.get(path)).status()]).toEqual([path, 404]);

    await app.query("delete from users where email = 'otter@example.com'");
    for (const table of ["clubs", "events", "notes"])
      expect(await app.query(`select * from ${table}`)).toEqual([]);
  },
);
