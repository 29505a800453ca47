import pg from 'pg'

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 10 })

let count = 0
function prepared(text) {
  const name = `floor${count++}`
  return async (...values) => (await pool.query({ name, text, values })).rows
}

const EXPERT = 'e.uid, e.given_name as "givenName", e.family_name as "familyName", e.email'

export const expert = prepared(`select ${EXPERT} from expert e where uid = $1`)

export const experts = prepared(
  `select ${EXPERT} from expert e where uid > $1 order by uid limit 51`,
)

export const expertsWithTaxonomy = prepared(`
  select ${EXPERT}, d.name as discipline, t.name as taxonomy from expert e
  left join discipline d on d.uid = e.primary_discipline left join taxonomy t on t.uid = d.taxonomy
  where e.uid > $1 order by e.uid limit 51`)

export const disciplinesOf = prepared(`
  select m.uid_local as uid, d.name from expert_discipline_mm m join discipline d on d.uid = m.uid_foreign
  where m.uid_local = any($1) order by m.uid_local, m.sorting`)

export const taxonomies = prepared(`
  select t.uid, t.name, (
    select coalesce(json_agg(d), '[]') from (select uid, name from discipline where taxonomy = t.uid order by uid) d
  ) as disciplines from taxonomy t order by t.uid`)

export const latestPosts = prepared(`
  select b.id as board, b.name, p.id, p.title from board b left join lateral (
    select id, title from post where board_id = b.id order by created_at desc, id limit 3
  ) p on true order by b.id`)

export const feed = prepared(`
  select p.id, p.title, to_char(p.created_at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') as "createdAt",
    p.score, a.id as "authorId", a.name as author, b.id as "boardId", b.name as board
  from post p left join author a on a.id = p.author_id left join board b on b.id = p.board_id
  where p.board_id = $1 order by p.created_at desc, p.id limit 51`)

const authorWithPosts = prepared(`
  select a.name, (select count(*)::int from post where author_id = a.id) as "totalCount", (
    select coalesce(json_agg(p), '[]') from (
      select p.id, p.title, json_build_object('name', b.name) as board
      from post p left join board b on b.id = p.board_id where p.author_id = a.id order by p.id limit 10
    ) p
  ) as nodes from author a where a.id = $1`)

export async function profile(id) {
  const [{ name, totalCount, nodes }] = await authorWithPosts(id)
  return { name, posts: { totalCount, nodes } }
}

const listOf = (rows) => `(select coalesce(json_agg(r), '[]') from (${rows}) r)`
const postsIn = (rows) => `json_build_object('posts', json_build_object('nodes', ${listOf(rows)}))`

const third = 'select title from post where author_id = p2.author_id order by id limit 2'
const second = `select title, ${postsIn(third)} as author from post p2
  where board_id = p1.board_id order by created_at desc, id limit 2`
const first = `select title, ${postsIn(second)} as board from post p1
  where author_id = p0.author_id order by id limit 3`
const postWithLevels = prepared(
  `select title, ${postsIn(first)} as author from post p0 where id = $1`,
)

export const deepPost = async (id) => (await postWithLevels(id))[0]

const sixFields = prepared(`
  select (select title from post where id = $1) as a,
    (select json_build_object('title', title, 'score', score) from post where id = $2) as b,
    (select name from author where id = $3) as c,
    ${listOf('select title from post where author_id = $3 order by id limit 2')} as posts,
    (select name from board where id = $4) as d,
    (select count(*)::int from board) as "boardCount",
    ${listOf('select name from board order by id limit 5')} as boards,
    ${listOf('select name from author order by id limit 5')} as authors`)

export const screen = async ({ a, b, c, d }) => (await sixFields(a, b, c, d))[0]

const newScore = prepared(`
  update post set score = $2 where id = $1
  returning title, (select name from author where id = author_id) as author`)

export const updateScore = async (id, score) => (await newScore(id, score))[0]

const NEW_BILL = 'insert into bill (customer, note) values ($1, $2) returning id, customer, note'
const newBill = prepared(NEW_BILL)

export const insertBill = async ({ customer, note }) => (await newBill(customer, note))[0]

export async function insertBillWithLines({ customer, note, lines }) {
  const client = await pool.connect()
  await client.query('begin')
  const [bill] = (await client.query(NEW_BILL, [customer, note])).rows
  await client.query(
    'insert into bill_line (bill_id, item, quantity) select $1, * from unnest($2::text[], $3::int[])',
    [bill.id, lines.map(({ item }) => item), lines.map(({ quantity }) => quantity)],
  )
  await client.query('commit')
  client.release()
  return bill
}
