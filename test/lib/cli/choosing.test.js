import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'yaml'
import { startApp } from '../../support/app.js'
import { command } from '../../support/command.js'
import { needsServer, only, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

// The embedded database starts anew for each command, so most of these tests need a server.

const words = (text) => text.trim().split(/\s+/)
const SECRETS = words(`
  user_pass pwhash user_activation_key activation activkey reset_key resetcode signup_key
  password_digest remember_digest digest auth_code authorization_code card_number cc_num
  creditcardnumber cvv security_answer jwt`)
const HARMLESS = words(`
  user_login postal_code sort_key reset_at activated_at card_type card_number_last4 keyword
  passenger secretary authority_code digest_frequency scorecard_number public_key`)

const database = await scratchDatabase(t)
const sales = await database.createSchema()
await database.run(`
  create table account (
    id integer primary key, weekly_digest boolean, max_tokens integer,
    ${[...SECRETS, ...HARMLESS].map((name) => `${name} text`).join(', ')}
  );
  create table credit_cards (id integer primary key, number text, holder text);
  create table wp_options (option_id integer primary key, option_name text, option_value text);
  create table wp_usermeta (umeta_id integer primary key, user_id integer, meta_key text, meta_value text);
  create table user_properties (up_user integer, up_property text, up_value text);
  create table config (name varchar(50) primary key, data text);
  create table product_options (id integer primary key, product_id integer, name text, value text);
  create table staff (id integer primary key, ssn text);
  create table ${sales}.client (id integer primary key, name text, ssn text);
  create table ${sales}.deal (id integer primary key, client_id integer, foreign key (client_id) references ${sales}.client (id));
  create table ${sales}.deal_log (id integer primary key);
  insert into ${sales}.client values (1, 'Ada', '123');
  insert into ${sales}.deal values (1, 1);`)
const url = await database.handOver()

/** Runs `init` in an empty folder. */
async function init(t, args, DATABASE_URL = url) {
  const cwd = directoryWith(t)
  const configFile = join(cwd, 'config.yaml')
  const run = await command(['init', '--config', configFile, ...args], {
    cwd,
    env: { DATABASE_URL },
  })
  if (run.code !== 0) return run
  const { tableMapping } = parse(readFileSync(configFile, 'utf8')).typograph
  const sdl = readdirSync(join(cwd, 'schema'))
    .map((name) => readFileSync(join(cwd, 'schema', name), 'utf8'))
    .join('\n')
  return { ...run, configFile, sdl, tables: [...new Set(Object.values(tableMapping))].sort() }
}

t.test('secrets are guessed from the names of columns and tables', async (t) => {
  const { output, tables } = await init(t, [])
  const leftOut = (pattern) => [...output.matchAll(pattern)].map(([, name]) => name)
  const secrets = leftOut(/^Left out the column (.*): it looks like a secret/gm)
  t.same(
    secrets.filter((name) => !name.endsWith('.ssn')),
    [...SECRETS.map((name) => `account.${name}`), 'credit_cards.number'],
  )
  t.same(leftOut(/^Left out the table (.*): it holds keys and values/gm).sort(), [
    'config',
    'user_properties',
    'wp_options',
    'wp_usermeta',
  ])
  t.ok(tables.includes('product_options'))
})

t.test('--tables and --exclude take patterns', needsServer, async (t) => {
  const { tables, sdl } = await init(t, [
    ...['--tables', `${sales}.*, sta?f`, '--tables', 'wp_*,config'],
    ...['--exclude', '*.SSN,*_log'],
  ])
  t.same(tables, ['config', 'staff', `${sales}.client`, `${sales}.deal`], 'only a name overrules')
  t.notMatch(sdl, /ssn/i)
  t.match(sdl, 'client: Client\n')
})

t.test('what matches nothing stops init, with a suggestion', needsServer, async (t) => {
  const { code, output } = await init(t, [
    ...['--tables', `client,clients,${sales}.staff,deal_*,${sales},nothing*`],
    ...['--exclude', 'ssn,*.snn'],
  ])
  t.equal(code, 1)
  // On MySQL, the databases of other runs may have such tables too.
  const meant = (start, name) => new RegExp(`^${start}\\. Did you mean .*"${name}"`)
  t.match(output.trimEnd().split('\n'), [
    meant('The database has no table "client"', `${sales}.client`),
    meant('The database has no table "clients"', `${sales}.client`),
    meant(`The database has no table "${sales}.staff"`, 'staff'),
    meant('No table matches "deal_\\*"', `${sales}.deal_\\*`),
    `"${sales}" is a schema. For its tables, write "${sales}.*"`,
    /^No table matches "nothing\*"$/,
    '--exclude "ssn" matches no table or column. For the columns of that name, write "*.ssn"',
    '--exclude "*.snn" matches no table or column. Did you mean "*.ssn"?',
  ])
})

t.test('check suggests the table of another schema', needsServer, async (t) => {
  const cwd = directoryWith(t, {
    'config.yaml': 'typograph: { schemaFiles: [a.graphql], tableMapping: { deals: deal } }',
    'a.graphql': 'type Query { deals: [Deal] } type Deal { id: Int }',
  })
  t.match(
    await command(['check', '--config', 'config.yaml'], { cwd, env: { DATABASE_URL: url } }),
    {
      code: 1,
      output: new RegExp(`no table "deal". Did you mean .*"${sales}.deal"`),
    },
  )
})

t.test("Prisma's ?schema= chooses the schema", only('postgres'), async (t) => {
  await database.run(`
    create type ${sales}.stage as enum ('open', 'won');
    alter table ${sales}.deal add stage ${sales}.stage default 'won';
    create table public.client (id integer primary key, name text);`)
  const databaseUrl = `${url}?schema=${sales}`
  const { output, tables, configFile } = await init(t, [], databaseUrl)
  t.same(tables, ['client', 'deal', 'deal_log'])
  t.match(output, `Left out the schema public: the URL names ${sales}`)

  const api = await startApp(t, { databaseUrl, configFile })
  t.same(await api.data('{ deals(where: { stage: { in: [WON] } }) { stage client { name } } }'), {
    deals: [{ stage: 'WON', client: { name: 'Ada' } }],
  })
  t.same(api.logged('warn'), [])

  t.match(await init(t, [], `${url}?schema=nope`), {
    code: 1,
    output: /no schema "nope"[^]*pass --tables 'public\.\*'/,
  })
})
