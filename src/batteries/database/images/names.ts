import { existsSync } from "node:fs";
import { join } from "node:path";

const EXTENSIONS = ["png", "jpg", "gif", "webp", "avif"];
const UUID = "[\\da-f]{8}-[\\da-f]{4}-4[\\da-f]{3}-[\\da-f]{4}-[\\da-f]{12}";
const EXTENSION = `\\.(?:${EXTENSIONS.join("|")})`;

export const STORED_NAME = UUID + EXTENSION;
const STORED = new RegExp(`^${STORED_NAME}$`);
const DERIVED = new RegExp(`^${UUID}[\\w.-]*(?:${EXTENSION}|\\.jpeg)$`);

/** Whether an `ImageFolder` gives files such names. */
export function isStoredName(name: string): boolean {
  return STORED.test(name);
}

/** The same, or the name of an image that the app made from one, such as `<uuid>.small.webp`. */
export function isImageName(name: string): boolean {
  return DERIVED.test(name);
}

/** Whether the image that a file was made from is still there. */
export function hasOriginal(dir: string, name: string): boolean {
  return EXTENSIONS.some((extension) => existsSync(join(dir, `${idOf(name)}.${extension}`)));
}

/** What is unique in a name, which is all that a row has to hold. */
export function idOf(name: string): string {
  return name.slice(0, 36);
}

export function idsIn(text: string): string[] {
  return text.match(new RegExp(UUID, "g")) ?? [];
}

export function storedNamesIn(text: string): string[] {
  return text.match(new RegExp(STORED_NAME, "g")) ?? [];
}
