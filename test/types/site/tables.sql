create type state as enum ('draft', 'in-review');
create table author (
  id serial primary key, full_name text not null, email text unique, "constructor" text,
  shouted text generated always as (upper(full_name)) stored
);
create table category (id serial primary key, name text not null, parent_id int, lft int, rght int);
create table post (
  id serial primary key, title text not null, state state not null default 'draft',
  views bigint not null default 0, published_at timestamptz, deleted_at timestamptz,
  labels text[], extra jsonb, image text,
  author_id int not null references author, category_id int references category
);
create table tag (code text primary key, name text not null, tenant int);
create table post_tag (
  post_id int references post, tag_code text references tag, weight int not null default 1,
  primary key (post_id, tag_code)
);
create table revision (post_id int references post, number int, body text, primary key (post_id, number));
create table asset (id serial primary key, kind text not null, width int, post_id int);
create table link (id int primary key, next int);
create view post_title as select id, title, image from post;
create type "odd'" as enum ('it''s', 'a "b" \');
create table "odd */ name" ("two words" int, "it's" "odd'", "class" text, "1st" text, "new" int);
comment on table "odd */ name" is 'Ends */ early';
