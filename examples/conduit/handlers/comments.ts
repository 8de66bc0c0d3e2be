import { and, eq } from "drizzle-orm";
import { z } from "zod";
import { selectComments } from "../queries.js";
import { ProfileView, Prose, Timestamps } from "../schemas.js";
import { comments } from "../tables.js";
import { Api } from "./api.js";

const NewComment = z.object({ comment: z.object({ body: Prose }) });
const CommentView = z.object({ id: z.int(), ...Timestamps, body: z.string(), author: ProfileView });

export class Comments extends Api {
  static schema = {
    get: { response: z.object({ comments: z.array(CommentView) }) },
    post: { body: NewComment, response: z.object({ comment: CommentView }) },
  };

  async get(slug: string) {
    const article = await this.article(slug);
    return { comments: await selectComments(this.db, this.viewer, eq(comments.articleId, article.id)) };
  }

  async post(slug: string) {
    const article = await this.article(slug);
    const now = new Date().toISOString();
    const values = {
      ...this.input(NewComment).comment,
      articleId: article.id,
      authorId: this.me.id,
      createdAt: now,
      updatedAt: now,
    };
    const { id } = await this.db.insert(comments).values(values).returning().get();
    return { comment: await selectComments(this.db, this.me, eq(comments.id, id)).get() };
  }
}

export class Comment extends Api {
  static openapi = { delete: { status: 204 } };

  async delete(slug: string, id: number) {
    const article = await this.article(slug);
    const comment = await selectComments(
      this.db,
      this.me,
      and(eq(comments.id, id), eq(comments.articleId, article.id)),
    ).get();
    if (!comment) this.error(404, "There is no such comment.");
    if (comment.author.id !== this.me.id) this.error(403, "Only its author can delete a comment.");
    await this.db.delete(comments).where(eq(comments.id, id));
    this.status(204);
  }
}
