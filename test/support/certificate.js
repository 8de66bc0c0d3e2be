import { join } from "node:path";
import { tempDir } from "./files.js";
import { need, run } from "./programs.js";

/** The files of a certificate for 127.0.0.1, and of its key. */
export async function makeCertificate(context) {
  const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(tempDir(), name));
  const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  await run(need(context, "openssl"), [...request.split(" "), "-keyout", key, "-out", cert]);
  return { cert, key };
}
