import { join } from "node:path";

export const SECRET = "a secret of more than thirty-two characters";
export const VIEWS = join(import.meta.dirname, "../views");

const rows = Array.from({ length: 12 }, (_, id) => ({
  id,
  name: `Item <${id}> & co`,
  note: `A "plain" note about item ${id}`,
}));
export const pageData = (user = "nobody") => ({ title: "Items", user, rows });

export const routePaths = (count) =>
  Array.from({ length: count }, (_, index) => `/api/resource${index}/:id/items/:item`);

export const ECHOED = JSON.stringify({
  items: Array.from({ length: 16 }, (_, id) => ({
    id,
    name: `item number ${id}`,
    tags: ["a", "b"],
    on: true,
  })),
});
export const STATIC_FILE = "0123456789abcdef".repeat(640);
