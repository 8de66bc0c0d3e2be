-- No table has a key, so that a write which happens twice shows.
create table orders (n integer);
create table effects (kind text, n bigint);
