create table entries (request integer not null, part integer not null, body text not null, primary key (request, part));
create table pictures (id integer primary key, version integer not null, image text);
-- The order in which requests changed a picture. The version is null if the picture had gone.
create table changes (request integer primary key, picture integer not null, version integer);
create table ballast (request integer not null, bytes bytea not null);
