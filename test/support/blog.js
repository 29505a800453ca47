import { startApp } from './app.js'
import { SERIAL, engine } from './database.js'

export async function createBlog(database) {
  const time = engine === 'mysql' ? 'timestamp(3) null' : 'timestamptz'
  await database.run(`
    create table author (uid ${SERIAL}, name varchar(20) not null, email varchar(50) unique, hidden smallint not null default 0);
    create table tag (uid ${SERIAL}, name varchar(20) not null, hidden smallint not null default 0);
    create table article (
      uid ${SERIAL}, title varchar(30) not null, slug varchar(30), author_id integer references author (uid),
      related varchar(100), price decimal(6, 2), featured smallint, published integer not null default 0, meta json,
      rating smallint check (rating <= 5), created ${time}, modified integer, removed_at ${time}
    );
    create table comment (uid ${SERIAL}, article_id integer not null, body varchar(20) not null, deleted smallint not null default 0);
    create table article_tag (uid_local integer not null, uid_foreign integer not null, sorting integer not null, note varchar(9), primary key (uid_local, uid_foreign));`)
}

const sdl = `
  type Query { articles: [Article]  article(uid: Int): Article }
  type Article {
    uid: Int  title: String  slug: String  authorId: Int  price: String  featured: Boolean  published: DateTime  meta: JSON
    rating: Int  created: DateTime  modified: DateTime
    author: Author  related: [Article]  tags: [Tag]  comments: [Comment]
  }
  type Author { uid: Int  name: String  email: String  hidden: Boolean }
  type Tag { uid: Int  name: String }
  type Comment { uid: Int  body: String  articleId: Int }`

/** A fresh app on emptied tables. `comments` adds to that relation's settings. */
export async function startBlog(
  t,
  database,
  { tables, comments, config, moreSdl = '', ...options } = {},
) {
  await database.run(
    ['article_tag', 'comment', 'article', 'tag', 'author']
      .map((table) => `delete from ${table};`)
      .join('\n'),
  )
  const api = await startApp(t, {
    db: database.db,
    sdl: sdl + moreSdl,
    config: {
      tableMapping: {
        articles: 'article',
        article: 'article',
        Author: 'author',
        Tag: 'tag',
        Comment: 'comment',
      },
      relations: {
        Article: {
          author: { targetType: 'Author', sourceField: 'author_id' },
          related: { targetType: 'Article', storageType: 'commaSeparated' },
          tags: { targetType: 'Tag', storageType: 'mmTable', mmTable: 'article_tag' },
          comments: {
            targetType: 'Comment',
            storageType: 'foreignKey',
            foreignKeyField: 'article_id',
            ...comments,
          },
        },
      },
      tables,
      ...config,
    },
    ...options,
  })
  const [articles, authors, tags] = ['Article', 'Author', 'Tag'].map((type) =>
    api.app.typograph.repository(type),
  )
  const count = async (table) =>
    Number((await database.run(`select count(*) as n from ${table}`))[0].n)
  return Object.assign(api, { articles, authors, tags, count })
}

/** The errors of a write that must fail, each as `path: message`. */
export async function errorsOf(write) {
  const error = await write.then(
    () => Promise.reject(new Error('The write went through')),
    (reason) => (reason.errors ? reason : Promise.reject(reason)),
  )
  return error.errors.map(({ path, message }) => `${path.join('.')}: ${message}`)
}
