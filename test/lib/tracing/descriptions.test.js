// The database makes no difference to this file.
import { tracing as mysql } from '../../../dist/lib/dialects/mysql/tracing.js'
import { tracing as postgres } from '../../../dist/lib/dialects/postgres/tracing.js'
import { describeServer } from '../../../dist/lib/tracing/describe-server.js'
import { describeStatement } from '../../../dist/lib/tracing/describe-statement.js'
import t from '../../support/tap.js'

t.test('literals are masked and comments dropped, as each database writes them', async (t) => {
  for (const [system, sql, text] of [
    [postgres, `select "a'1", t2.b, $1\n  from t2`, `select "a'1", t2.b, $1 from t2`],
    [postgres, `select 'a''b', 'c\\', 'd', U&'e', X'1f'`, 'select ?, ?, ?, ?, ?'],
    [postgres, `select E'a\\'b', e'c' -- d\n 'e\\'f', g`, 'select ?, ?, g'],
    [postgres, `select $$a'b$$, $x$ $$ $X$ c $x$, d`, 'select ?, ?, d'],
    [postgres, 'select 1, -2.5e-3, .5, 0x1F, 1_000, TRUE', 'select ?, -?, ?, ?, ?, ?'],
    [postgres, `select a -- it's\n, /* it's */ b, '--', c`, 'select a , b, ?, c'],
    [postgres, 'select a /* b /* c */ d */ e', 'select a'],
    [postgres, `select 'never closed`, 'select ?'],
    [postgres, `select '${'long '.repeat(100_000)}', a`, 'select ?'],
    [mysql, `select 'a\\'b', "c\\"d", _utf8mb4'e', \`f'1\``, "select ?, ?, _utf8mb4?, `f'1`"],
    [mysql, `select a # it's\n, 1--2, b -- c`, 'select a , ?--?, b'],
    [mysql, '/*M! set statement a = 1 for */ select /*+ B(1) */ c', 'select c'],
  ])
    t.equal(describeStatement(sql, system.tokens).text, text)
})

t.test('a summary has the verb and the tables', async (t) => {
  for (const [sql, summary] of Object.entries({
    'select * from "a"."b" join c on true join c on true for update of c': 'SELECT a.b c',
    'select extract(year from a), b is distinct from c from d': 'SELECT d',
    'select * from unnest($1) join lateral (select 1 from a) b on true': 'SELECT a',
    '(select 1 from a) union (select 1 from b)': 'SELECT a b',
    'with a as (select 1 from b) delete from c': 'DELETE b c',
    'insert into a (b) values (1) on conflict (b) do update set b = 2': 'INSERT a',
    'select 1 from dual': 'SELECT',
    'UPDATE a SET b = replace(b, 1, 2)': 'UPDATE a',
    'start transaction isolation level read committed': 'START TRANSACTION',
    'rollback to savepoint "a"': 'ROLLBACK TO SAVEPOINT',
    '-- nothing': '',
  }))
    t.equal(describeStatement(sql, postgres.tokens).summary, summary)
})

t.test('a server is named without the secrets of its URL', async (t) => {
  for (const [url, values] of Object.entries({
    'postgres://me:secret@db.example/my%20shop?password=secret': ['my shop', 'db.example', 5432],
    'postgres://[::1]:6432/shop': ['shop', '::1', 6432],
    'postgres:///shop?host=/run/postgresql': ['shop', '/run/postgresql', 5432],
    'postgres://me:12/secret@db.example/shop': [],
  }))
    t.strictSame(Object.values(describeServer(url, postgres)), values)
})
