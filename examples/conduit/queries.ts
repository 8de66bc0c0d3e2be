import { and, count, desc, eq, sql, type SQL } from "drizzle-orm";
import type { Db } from "./database.js";
import { articles, comments, favorites, follows, tags, users, type User } from "./tables.js";

function profileColumns(viewer: User | undefined) {
  const isFollower = and(eq(follows.followedId, users.id), eq(follows.followerId, viewer?.id ?? 0));
  return {
    id: users.id,
    username: users.username,
    bio: users.bio,
    image: users.image,
    following: sql`exists (select 1 from ${follows} where ${isFollower})`.mapWith(Boolean),
  };
}

export function findProfile(db: Db, viewer: User | undefined, username: string) {
  return db.select(profileColumns(viewer)).from(users).where(eq(users.username, username)).get();
}

/** The newest first. */
export function selectArticles(db: Db, viewer: User | undefined, filter: SQL | undefined) {
  const ofArticle = eq(favorites.articleId, articles.id);
  return db
    .select({
      id: articles.id,
      slug: articles.slug,
      title: articles.title,
      description: articles.description,
      body: articles.body,
      createdAt: articles.createdAt,
      updatedAt: articles.updatedAt,
      tagList:
        sql`(select json_group_array(${tags.name}) from ${tags} where ${eq(tags.articleId, articles.id)})`.mapWith(
          (json: string) => (JSON.parse(json) as string[]).sort(),
        ),
      favorited:
        sql`exists (select 1 from ${favorites} where ${and(ofArticle, eq(favorites.userId, viewer?.id ?? 0))})`.mapWith(
          Boolean,
        ),
      favoritesCount: db.$count(favorites, ofArticle),
      author: profileColumns(viewer),
    })
    .from(articles)
    .innerJoin(users, eq(users.id, articles.authorId))
    .where(filter)
    .orderBy(desc(articles.id));
}

export async function listArticles(
  db: Db,
  viewer: User | undefined,
  filter: SQL | undefined,
  page: { limit: number; offset: number },
) {
  const total = await db
    .select({ count: count() })
    .from(articles)
    .innerJoin(users, eq(users.id, articles.authorId))
    .where(filter)
    .get();
  return {
    articles: await selectArticles(db, viewer, filter).limit(page.limit).offset(page.offset),
    articlesCount: total!.count,
  };
}

export function selectComments(db: Db, viewer: User | undefined, filter: SQL | undefined) {
  const { id, body, createdAt, updatedAt } = comments;
  return db
    .select({ id, body, createdAt, updatedAt, author: profileColumns(viewer) })
    .from(comments)
    .innerJoin(users, eq(users.id, comments.authorId))
    .where(filter)
    .orderBy(desc(id));
}
