create table authors (
  id serial primary key,
  tenant integer not null,
  name text not null,
  email text not null
);

create table posts (
  id serial primary key,
  tenant integer not null,
  author_id integer not null references authors,
  title text not null,
  slug text not null,
  published boolean not null default false,
  unique (tenant, slug)
);
create index on posts (author_id);

insert into authors (tenant, name, email) values
  (1, 'Member of one', 'member@one.example'),
  (1, 'Editor of one', 'editor@one.example'),
  (2, 'Member of two', 'member@two.example');

insert into posts (tenant, author_id, title, slug, published) values
  (1, 1, 'Opening hours', 'opening-hours', true),
  (1, 2, 'Draft agenda', 'draft-agenda', false),
  (2, 3, 'Price list', 'price-list', false);
