import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";

export const users = sqliteTable("users", {
  id: integer().primaryKey(),
  username: text().notNull(),
  email: text().notNull(),
  passwordHash: text().notNull(),
  bio: text().notNull().default(""),
  image: text().notNull().default(""),
});

export const follows = sqliteTable("follows", {
  followerId: integer().notNull(),
  followedId: integer().notNull(),
});

export const articles = sqliteTable("articles", {
  id: integer().primaryKey(),
  authorId: integer().notNull(),
  slug: text().notNull(),
  title: text().notNull(),
  description: text().notNull(),
  body: text().notNull(),
  createdAt: text().notNull(),
  updatedAt: text().notNull(),
});

export const tags = sqliteTable("tags", { articleId: integer().notNull(), name: text().notNull() });

export const favorites = sqliteTable("favorites", {
  articleId: integer().notNull(),
  userId: integer().notNull(),
});

export const comments = sqliteTable("comments", {
  id: integer().primaryKey(),
  articleId: integer().notNull(),
  authorId: integer().notNull(),
  body: text().notNull(),
  createdAt: text().notNull(),
  updatedAt: text().notNull(),
});

export const secrets = sqliteTable("secrets", { name: text().primaryKey(), value: text().notNull() });

export type User = typeof users.$inferSelect;
