/** The commits that have been released. To hold the code to another, add it here. */
export const RELEASES = ["7df6737", "e96bee0"];

/**
 * Each release's tests that are not run, by their full names. Only one that pins a wrong result or a generator's
 * output belongs here, with the reason.
 */
export const SET_ASIDE = {
  "7df6737": {},
  e96bee0: {
    "the three commands' app runs by its Dockerfile and by the manual's unit":
      "It pins libsql as the add-on of a generated app. test/deployment.slow.test.js is the same test without that.",
    'the fields ["title:string:unique"] are refused':
      "It pins the lack of :unique, which `new resource` now takes.",
    "three commands give a site with accounts and live posts":
      "It pins a generated Delete that asks nothing. test/cli/three-commands.slow.test.js answers the question.",
    "the README's commands give an app in which check reports the README's mistake":
      "It pins a generated row's type, which now has lockVersion. test/tutorial.slow.test.js has the present one.",
    "a generated app moves to PostgreSQL as the manual says":
      "It edits a generated table by its exact text. test/database/move.slow.test.js does so for the present one.",
    "in production without SMTP_URL, every address gets the same error":
      "It pins the words of a warning in the generated mail.ts. test/cli/new-auth.slow.test.js has the package's.",
    ...Object.fromEntries(
      [
        ...["Init()", "inti()", "handle()", "without `static`", "onInit()"].map(
          (words) => `the start fails for protection that would be ignored, and names ${words}`,
        ),
        "the start fails for a guard that refuses in a helper that would be ignored",
      ].map((name) => [
        name,
        "It pins a start that fails on a guess at a method's text, which also stopped sound apps. The start now warns.",
      ]),
    ),
  },
};
