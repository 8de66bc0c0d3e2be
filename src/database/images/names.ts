const UUID = "[\\da-f]{8}-[\\da-f]{4}-4[\\da-f]{3}-[\\da-f]{4}-[\\da-f]{12}";
const EXTENSION = "\\.(?:png|jpg|gif|webp|avif)";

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
