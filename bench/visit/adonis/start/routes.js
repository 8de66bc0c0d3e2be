import hash from "@adonisjs/core/services/hash";
import router from "@adonisjs/core/services/router";
import User from "../app/user.js";

const Posts = () => import("../app/posts-controller.js");

async function optionalUser({ auth }, next) {
  await auth.check();
  return next();
}

async function requireUser({ auth }, next) {
  await auth.authenticateUsing(["web"], { loginRoute: "/sign-up" });
  return next();
}

router.on("/sign-up").render("sign-up");
router.post("/sign-up", async ({ auth, request, response }) => {
  const passwordHash = await hash.make(request.input("password"));
  await auth.use("web").login(await User.create({ email: request.input("email"), passwordHash }));
  response.redirect().toRoute("posts.index");
});

router.get("/posts", [Posts, "index"]).as("posts.index").use(optionalUser);
router.get("/posts/new", [Posts, "create"]).as("posts.create").use(requireUser);
router.post("/posts/new", [Posts, "store"]).as("posts.store").use(requireUser);
router
  .get("/posts/:id", [Posts, "show"])
  .as("posts.show")
  .where("id", router.matchers.number())
  .use(optionalUser);
