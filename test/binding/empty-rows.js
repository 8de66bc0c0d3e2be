// Posts 1 MB of `{}` to a list of rows, made with the library that is named, and prints the reply.
import { App, RequestHandler } from "kwiscale";

const rowsOf = ({ array, object, string }) => array(object({ a: string(), b: string() }));
const name = process.argv[2];
const library = await import(name);
const body = name === "arktype" ? library.type({ a: "string", b: "string" }).array() : rowsOf(library);

class Rows extends RequestHandler {
  static schema = { post: { body } };
  post() {}
}

const app = new App({ routes: { "/": Rows } });
const { port } = await app.listen("127.0.0.1:0");
const response = await fetch(`http://127.0.0.1:${port}/`, {
  method: "POST",
  headers: { "content-type": "application/json" },
  body: JSON.stringify(Array(333_333).fill({})),
});
const { fields } = await response.json();
process.stdout.write(`${response.status} ${Object.keys(fields).length}`, () => process.exit());
