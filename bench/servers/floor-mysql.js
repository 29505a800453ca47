import mysql from 'mysql2/promise'

const pool = mysql.createPool({ uri: process.env.DATABASE_URL, connectionLimit: 10, trace: false })
const [[{ version }]] = await pool.query('select version() as version')
const isMariadb = version.includes('MariaDB')

const prepared =
  (text) =>
  async (...values) =>
    (await pool.execute(text, values))[0]

const EXPERT = 'e.uid, e.given_name as givenName, e.family_name as familyName, e.email'

export const expert = prepared(`select ${EXPERT} from expert e where uid = ?`)

export const experts = prepared(
  `select ${EXPERT} from expert e where uid > ? order by uid limit 51`,
)

export const expertsWithTaxonomy = prepared(`
  select ${EXPERT}, d.name as discipline, t.name as taxonomy from expert e
  left join discipline d on d.uid = e.primary_discipline left join taxonomy t on t.uid = d.taxonomy
  where e.uid > ? order by e.uid limit 51`)

export const disciplinesOf = (keys) =>
  prepared(`
    select m.uid_local as uid, d.name from expert_discipline_mm m join discipline d on d.uid = m.uid_foreign
    where m.uid_local in (${keys.map(() => '?')}) order by m.uid_local, m.sorting`)(...keys)

const allTaxonomies = prepared('select uid, name from taxonomy order by uid')
const allDisciplines = prepared('select uid, name, taxonomy from discipline order by uid')

export async function taxonomies() {
  const rows = await allTaxonomies()
  const byKey = new Map(rows.map(({ uid, name }) => [uid, { uid, name, disciplines: [] }]))
  for (const { uid, name, taxonomy } of await allDisciplines())
    byKey.get(taxonomy).disciplines.push({ uid, name })
  return [...byKey.values()]
}

// MariaDB has no lateral join, so each board's posts are a part of one union. Here and in `feed`, ties
// are broken the way the index runs: that is quicker than our order, and these rows have none.
const boards = prepared('select id, name from board order by id')
const NEWEST =
  '(select board_id as board, id, title from post where board_id = ? order by created_at desc, id desc limit 3)'

async function latestByUnion() {
  const names = new Map((await boards()).map(({ id, name }) => [id, name]))
  const posts = await prepared(Array(names.size).fill(NEWEST).join(' union all '))(...names.keys())
  return posts.map(({ board, id, title }) => ({ board, name: names.get(board), id, title }))
}

// On MySQL, this takes a third of the time of that union, or of a lateral join.
const latestByBoundary = prepared(`
  select straight_join b.id as board, b.name, p.id, p.title from (
    select id, name, (
      select created_at from post force index (board_id) where board_id = board.id
      order by board_id desc, created_at desc limit 1 offset 2
    ) as since from board limit 1000
  ) b join post p on p.board_id >= b.id and p.board_id <= b.id and p.created_at >= b.since
  order by b.id, p.created_at desc, p.id desc`)

export const latestPosts = isMariadb ? latestByUnion : latestByBoundary

export const feed = prepared(`
  select p.id, p.title, date_format(p.created_at, '%Y-%m-%dT%T') as createdAt,
    p.score, a.id as authorId, a.name as author, b.id as boardId, b.name as board
  from post p left join author a on a.id = p.author_id left join board b on b.id = p.board_id
  where p.board_id = ? order by p.created_at desc, p.id desc limit 51`)

const authorWithPosts = prepared(`
  select (select name from author where id = ?) as name, (select count(*) from post where author_id = ?) as totalCount,
    p.id, p.title, b.name as board
  from post p left join board b on b.id = p.board_id where p.author_id = ? order by p.id limit 10`)

export async function profile(key) {
  const rows = await authorWithPosts(key, key, key)
  const nodes = rows.map(({ id, title, board }) => ({ id, title, board: { name: board } }))
  return { name: rows[0].name, posts: { totalCount: rows[0].totalCount, nodes } }
}

const postWithSiblings = prepared(`
  select p0.title as parent, p.title, p.board_id as board from post p0 join post p on p.author_id = p0.author_id
  where p0.id = ? and p.author_id = (select author_id from post where id = ?) order by p.id limit 3`)

/** The two first posts for each value of a column, by that value. */
async function twoOfEach(column, order, values) {
  const keys = [...new Set(values)]
  const part = `(select ${column} as owner, title, author_id as author from post where ${column} = ? order by ${order} limit 2)`
  return Map.groupBy(
    await prepared(keys.map(() => part).join(' union all '))(...keys),
    ({ owner }) => owner,
  )
}

export async function deepPost(id) {
  const first = await postWithSiblings(id, id)
  const second = await twoOfEach(
    'board_id',
    'created_at desc, id desc',
    first.map(({ board }) => board),
  )
  const third = await twoOfEach(
    'author_id',
    'id',
    [...second.values()].flat().map(({ author }) => author),
  )
  const posts = (rows, toNode) => ({ posts: { nodes: rows.map(toNode) } })
  const ofAuthor = (author) => posts(third.get(author), ({ title }) => ({ title }))
  const ofBoard = (board) =>
    posts(second.get(board), ({ title, author }) => ({ title, author: ofAuthor(author) }))
  return {
    title: first[0].parent,
    author: posts(first, ({ title, board }) => ({ title, board: ofBoard(board) })),
  }
}

const sixFields = prepared(`
  (select 'a' as field, title as text, 0 as number from post where id = ?)
  union all (select 'b', title, score from post where id = ?)
  union all (select 'c', name, 0 from author where id = ?)
  union all (select 'posts', title, 0 from post where author_id = ? order by id limit 2)
  union all (select 'd', name, (select count(*) from board) from board where id = ?)
  union all (select 'boards', name, 0 from board order by id limit 5)
  union all (select 'authors', name, 0 from author order by id limit 5)`)

export async function screen(keys) {
  const rows = await sixFields(keys.a, keys.b, keys.c, keys.c, keys.d)
  const { a, b, c, d, posts, boards, authors } = Object.groupBy(rows, ({ field }) => field)
  const named = ({ text }) => ({ name: text })
  return {
    a: a[0].text,
    b: { title: b[0].text, score: b[0].number },
    c: c[0].text,
    posts: posts.map(({ text }) => ({ title: text })),
    d: d[0].text,
    boardCount: d[0].number,
    boards: boards.map(named),
    authors: authors.map(named),
  }
}

const newScore = prepared('update post set score = ? where id = ?')
const postWithAuthor = prepared(
  'select p.title, a.name as author from post p join author a on a.id = p.author_id where p.id = ?',
)

export async function updateScore(id, score) {
  await newScore(score, id)
  return (await postWithAuthor(id))[0]
}

async function addBill(connection, { customer, note = null }) {
  const insert = 'insert into bill (customer, note) values (?, ?)'
  if (isMariadb)
    return (
      await connection.execute(`${insert} returning id, customer, note`, [customer, note])
    )[0][0]
  // MySQL has no RETURNING, and whoever writes by hand knows that only the key is new.
  const [{ insertId }] = await connection.execute(insert, [customer, note])
  return { id: insertId, customer, note }
}

export const insertBill = (bill) => addBill(pool, bill)

export async function insertBillWithLines({ lines, ...given }) {
  const connection = await pool.getConnection()
  await connection.query('begin')
  const bill = await addBill(connection, given)
  await connection.query('insert into bill_line (bill_id, item, quantity) values ?', [
    lines.map(({ item, quantity }) => [bill.id, item, quantity]),
  ])
  await connection.query('commit')
  connection.release()
  return bill
}
