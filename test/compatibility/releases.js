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
