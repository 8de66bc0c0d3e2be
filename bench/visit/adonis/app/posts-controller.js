import vine, { SimpleMessagesProvider } from "@vinejs/vine";
import { PAGE_SIZE } from "../../shared.js";
import Post from "./post.js";

const postForm = vine.compile(
  vine.object({
    title: vine.string().trim().minLength(1).maxLength(200),
    body: vine.string().trim().minLength(1).maxLength(10_000),
    rating: vine.number(),
    published: vine.boolean().optional(),
  }),
);
postForm.messagesProvider = new SimpleMessagesProvider({
  required: "Fill this in.",
  minLength: "Fill this in.",
  maxLength: "This is too long.",
  number: "Enter a number.",
});

export default class PostsController {
  async index({ request, view }) {
    const posts = await Post.query().orderBy("id", "desc").paginate(request.input("page", 1), PAGE_SIZE);
    return view.render("posts/list", { posts: posts.baseUrl("/posts") });
  }

  create({ view }) {
    return view.render("posts/new");
  }

  async store({ auth, request, response, session }) {
    const form = await request.validateUsing(postForm);
    const { id } = await Post.create({ published: false, ...form, ownerId: auth.user.id });
    session.flash("success", "Post created.");
    response.redirect().toRoute("posts.show", { id });
  }

  async show({ auth, params, view }) {
    const post = await Post.findOrFail(params.id);
    return view.render("posts/show", { post, isOwner: post.ownerId === auth.user?.id });
  }
}
