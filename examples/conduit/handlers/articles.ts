import { and, asc, count, desc, eq, inArray } from "drizzle-orm";
import { z } from "zod";
import type { Db } from "../database.js";
import { listArticles } from "../queries.js";
import { Line, ProfileView, Prose, Text, Timestamps } from "../schemas.js";
import { articles, favorites, follows, tags, users } from "../tables.js";
import { Api } from "./api.js";

const Page = z.object({ limit: z.int().min(1).default(20), offset: z.int().min(0).default(0) });
const Search = Page.extend({ tag: Text.optional(), author: Text.optional(), favorited: Text.optional() });
const Draft = z.object({
  title: Line,
  description: Prose,
  body: Prose,
  tagList: z.array(Line).max(100).optional(),
});
const NewArticle = z.object({ article: Draft });
const ArticleChanges = z.object({ article: Draft.partial() });

const Summary = z.object({
  slug: z.string(),
  title: z.string(),
  description: z.string(),
  tagList: z.array(z.string()),
  ...Timestamps,
  favorited: z.boolean(),
  favoritesCount: z.int(),
  author: ProfileView,
});
const One = z.object({ article: Summary.extend({ body: z.string() }) });
const Many = z.object({ articles: z.array(Summary), articlesCount: z.int() });

export class Articles extends Api {
  static schema = { get: { query: Search, response: Many }, post: { body: NewArticle, response: One } };
  static openapi = { post: { status: 201 } };

  get() {
    const { tag, author, favorited, ...page } = this.input(Search);
    const { db } = this;
    const tagged = (name: string) => db.select({ id: tags.articleId }).from(tags).where(eq(tags.name, name));
    const likedBy = (name: string) =>
      db
        .select({ id: favorites.articleId })
        .from(favorites)
        .innerJoin(users, eq(users.id, favorites.userId))
        .where(eq(users.username, name));
    const filter = and(
      tag ? inArray(articles.id, tagged(tag)) : undefined,
      author ? eq(users.username, author) : undefined,
      favorited ? inArray(articles.id, likedBy(favorited)) : undefined,
    );
    return listArticles(db, this.viewer, filter, page);
  }

  async post() {
    const { tagList = [], ...draft } = this.input(NewArticle).article;
    const now = new Date().toISOString();
    const slug = await freeSlug(this.db, draft.title);
    const values = { ...draft, slug, authorId: this.me.id, createdAt: now, updatedAt: now };
    const { id } = await this.db.insert(articles).values(values).returning().get();
    await setTags(this.db, id, tagList);
    this.status(201);
    return { article: await this.article(slug) };
  }
}

export class Feed extends Api {
  static schema = { get: { query: Page, response: Many } };

  get() {
    const followed = this.db
      .select({ id: follows.followedId })
      .from(follows)
      .where(eq(follows.followerId, this.me.id));
    return listArticles(this.db, this.me, inArray(articles.authorId, followed), this.input(Page));
  }
}

export class Article extends Api {
  static schema = { get: { response: One }, put: { body: ArticleChanges, response: One } };
  static openapi = { delete: { status: 204 } };

  async get(slug: string) {
    return { article: await this.article(slug) };
  }

  async put(slug: string) {
    const { id, title } = await this.#own(slug);
    const { tagList, ...changes } = this.input(ArticleChanges).article;
    const newSlug = changes.title && changes.title !== title ? await freeSlug(this.db, changes.title) : slug;
    await this.db
      .update(articles)
      .set({ ...changes, slug: newSlug, updatedAt: new Date().toISOString() })
      .where(eq(articles.id, id));
    if (tagList) await setTags(this.db, id, tagList);
    return { article: await this.article(newSlug) };
  }

  async delete(slug: string) {
    const { id } = await this.#own(slug);
    await this.db.delete(articles).where(eq(articles.id, id));
    this.status(204);
  }

  async #own(slug: string) {
    const article = await this.article(slug);
    return article.author.id === this.me.id
      ? article
      : this.error(403, "Only its author can change an article.");
  }
}

export class Favorite extends Api {
  static schema = { post: { response: One }, delete: { response: One } };

  async post(slug: string) {
    const { id } = await this.article(slug);
    await this.db.insert(favorites).values({ articleId: id, userId: this.me.id }).onConflictDoNothing();
    return { article: await this.article(slug) };
  }

  async delete(slug: string) {
    const { id } = await this.article(slug);
    await this.db.delete(favorites).where(and(eq(favorites.articleId, id), eq(favorites.userId, this.me.id)));
    return { article: await this.article(slug) };
  }
}

export class Tags extends Api {
  static schema = { get: { response: z.object({ tags: z.array(z.string()) }) } };

  async get() {
    const rows = await this.db
      .select({ name: tags.name })
      .from(tags)
      .groupBy(tags.name)
      .orderBy(desc(count()), asc(tags.name));
    return { tags: rows.map(({ name }) => name) };
  }
}

async function freeSlug(db: Db, title: string): Promise<string> {
  const slug =
    title
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu)
      ?.join("-") ?? "article";
  // "/articles/feed" is a route of its own.
  const isFree = slug !== "feed" && (await db.$count(articles, eq(articles.slug, slug))) === 0;
  return isFree ? slug : `${slug}-${crypto.randomUUID().slice(0, 8)}`;
}

async function setTags(db: Db, articleId: number, names: string[]): Promise<void> {
  await db.delete(tags).where(eq(tags.articleId, articleId));
  if (names.length > 0)
    await db
      .insert(tags)
      .values(names.map((name) => ({ articleId, name })))
      .onConflictDoNothing();
}
