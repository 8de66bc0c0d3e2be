/** How each format begins, read as Latin-1. SVG is left out, since it can hold scripts. */
const FORMATS: Record<string, (head: string) => boolean> = {
  png: (head) => head.startsWith("\x89PNG\r\n\x1a\n"),
  jpg: (head) => head.startsWith("\xff\xd8\xff"),
  gif: (head) => /^GIF8[79]a/.test(head),
  webp: (head) => /^RIFF.{4}WEBP/s.test(head),
  avif: (head) => /^.{4}ftypavi[fs]/s.test(head),
};

export async function imageExtension(file: Blob): Promise<string | undefined> {
  const head = Buffer.from(await file.slice(0, 12).arrayBuffer()).toString("latin1");
  return Object.keys(FORMATS).find((extension) => FORMATS[extension]!(head));
}

/** Whether a file begins as a PNG, JPEG, GIF, WebP or AVIF does. Its name and type are not believed. */
export async function isImage(file: Blob): Promise<boolean> {
  return (await imageExtension(file)) !== undefined;
}
