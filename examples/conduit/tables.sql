pragma journal_mode = wal;

create table if not exists users (
  id integer primary key autoincrement,
  username text not null collate nocase unique,
  email text not null collate nocase unique,
  passwordHash text not null,
  bio text not null default '',
  image text not null default ''
);

create table if not exists follows (
  followerId integer not null references users,
  followedId integer not null references users,
  primary key (followerId, followedId)
);

create table if not exists articles (
  id integer primary key autoincrement,
  authorId integer not null references users,
  slug text not null unique,
  title text not null,
  description text not null,
  body text not null,
  createdAt text not null,
  updatedAt text not null
);
create index if not exists articlesByAuthor on articles (authorId);

create table if not exists tags (
  articleId integer not null references articles on delete cascade,
  name text not null,
  primary key (articleId, name)
);
create index if not exists tagsByName on tags (name);

create table if not exists favorites (
  articleId integer not null references articles on delete cascade,
  userId integer not null references users,
  primary key (articleId, userId)
);

create table if not exists comments (
  id integer primary key autoincrement,
  articleId integer not null references articles on delete cascade,
  authorId integer not null references users,
  body text not null,
  createdAt text not null,
  updatedAt text not null
);
create index if not exists commentsByArticle on comments (articleId);

create table if not exists secrets (name text primary key, value text not null);
