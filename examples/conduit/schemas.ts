import { z } from "zod";

// SQLite's driver ends a text at its first NUL.
export const Text = z.string().regex(/^[^\0]*$/, "must not hold a NUL character");
export const Line = Text.trim().min(1, "can't be blank").max(255);
export const Prose = Text.regex(/\S/, "can't be blank");

export const ProfileView = z.object({
  username: z.string(),
  bio: z.string(),
  image: z.string(),
  following: z.boolean(),
});
export const Timestamps = { createdAt: z.iso.datetime(), updatedAt: z.iso.datetime() };
