import { createHash, randomBytes } from 'node:crypto'
import { command } from '../../support/command.js'
import { engine, only, scratchDatabase } from '../../support/database.js'
import { draftedSite } from '../../support/drafted-site.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const words = (text) => text.trim().split(/\s+/)
const texts = (names) => names.map((name) => `${name} text`).join(', ')
const digest = (encoding) => createHash('sha256').update('made up').digest(encoding)
const BCRYPT = `$2b$10$${'N9qo8uLOickgx2ZMRZoMye'.repeat(2)}`

/** By column, what follows "it looks like a secret". */
const reasonsIn = (output) =>
  Object.fromEntries(
    [...output.matchAll(/^Left out the column (.*): it looks like a secret(?:, )?(.*)/gm)].map(
      ([, column, reason]) => [column, reason],
    ),
  )

t.test('secrets are known by their names, and by what their table is for', async (t) => {
  const secrets = words(`
    ssn customer_ssn iban pin_code app_key social_security_number passport_no national_id tax_id
    bank_account routing_number drivers_license seed_phrase connection_string`)
  const harmless = words('passport_country project_key bank_name iban_country map_pin tax_class')
  const site = await draftedSite(
    t,
    `create table person (id integer primary key, has_iban boolean, ${texts([...secrets, ...harmless])});
    create table product (id integer primary key, tax_id integer, ${texts(['seed', 'payload', 'number'])});
    create table ledger (account_no varchar(9) primary key);
    create table credentials (id integer primary key, ${texts(['name', 'provider', 'payload'])});
    create table webhooks (id integer primary key, ${texts(['url', 'delivery_key', 'public_key'])});
    create table mfa_devices (id integer primary key, ${texts(['label', 'seed'])});
    create table bank_accounts (id integer primary key, holder text, number bigint);`,
  )
  const byTable = 'by what its table is for'
  t.same(reasonsIn(site.output), {
    ...Object.fromEntries(secrets.map((name) => [`person.${name}`, ''])),
    'credentials.payload': byTable,
    'webhooks.delivery_key': byTable,
    'mfa_devices.seed': byTable,
    'bank_accounts.number': byTable,
  })
  t.notMatch(site.output, 'Left out the table')
  t.match(site.output, 'To serve a column that only looks like a secret, add its field')
  t.notMatch(site.sdl(), /ssn|deliveryKey/i)
})

t.test('a secret is known when it is numbered, old or new, or run together', async (t) => {
  const secrets = words(`
    iban_1 iban2 app_key_2 app_key_v2 pin_2 old_pin newpin security_pin_old ssn_2_encrypted
    socialsecuritynumber nationalid nationalinsurancenumber customeriban employeessn1 seedphrase
    dni ni_number key_hash app_key_hash wallet_seed otpseed`)
  const harmless = words(`
    address_1 map_pin_2 project_key_old cache_key_hash random_seed issn lifespan newspan spin2
    basalt tokencount card_number_last4 card_number_last_4 iban_country_2`)
  const site = await draftedSite(
    t,
    `create table person (id integer primary key, ${texts([...secrets, ...harmless])});
    create table product (id integer primary key, tax_id_2 integer, taxid integer);
    create table api_keys (id integer primary key, key_2 text);
    create table wallets (id integer primary key, seed_old text);`,
  )
  t.same(Object.keys(reasonsIn(site.output)), [
    'api_keys.key_2',
    ...secrets.map((name) => `person.${name}`),
    'wallets.seed_old',
  ])
})

t.test("a flag's comment may say what it marks", async (t) => {
  const comments = Object.entries({
    is_sensitive: 'Sensitive content',
    is_confidential: 'Confidential',
    nsfw: 'Contains sensitive media',
    is_ill: 'Sensitive health data',
    sensitive_client: 'Do not expose',
  })
  const site = await draftedSite(
    t,
    `create table thing (id integer primary key, ${comments.map(([name, text]) => `${name} boolean ${isMysql ? `comment '${text}'` : ''}`)});
    ${isMysql ? '' : comments.map(([name, text]) => `comment on column thing.${name} is '${text}';`).join('\n')}`,
  )
  t.same(Object.keys(reasonsIn(site.output)), ['thing.is_ill', 'thing.sensitive_client'])
})

t.test('secrets are known by comments', async (t) => {
  const secrets = [
    'Confidential',
    'Salary band. Do not expose to clients.',
    'Bcrypt hash of the login',
    'The API key for the billing provider',
    'Used to sign webhook payloads',
    'Social security number (US only)',
    'Shared with the partner; must stay private',
    'Has to be kept private',
    'Sensitive content',
    'Notes about confidential matters',
    'The previous PIN',
  ]
  const harmless = [
    'Not secret: shown on the profile',
    'Case-sensitive name',
    'URL of the token endpoint',
    'Address for password resets',
    'Whether the ticket is confidential',
    'The form that they used to sign up',
    'Warning shown before sensitive content',
    'Notice for confidential posts',
    'Need not stay private',
  ]
  const comments = [...secrets, ...harmless]
  const commented = (name, text) =>
    isMysql ? `alter table ${name} comment '${text}';` : `comment on table ${name} is '${text}';`
  const site = await draftedSite(
    t,
    `create table thing (id integer primary key, ${comments.map((text, n) => `c${n} text ${isMysql ? `comment '${text}'` : ''}`)});
    ${isMysql ? '' : comments.map((text, n) => `comment on column thing.c${n} is '${text}';`).join('\n')}
    create table partner (id integer primary key, name text, material text);
    ${commented('partner', 'Stores the API credentials of our partners')}
    create table salary (id integer primary key);
    create table band (thing_id integer references thing (id), partner_id integer references partner (id));
    ${commented('band', 'Confidential')}
    ${commented('salary', 'Internal use only')}`,
  )
  t.same(reasonsIn(site.output), {
    ...Object.fromEntries(secrets.map((_, n) => [`thing.c${n}`, 'by its comment'])),
    'partner.material': 'by what its table is for',
  })
  t.match(site.output, /^Left out the table salary: its comment says .* name it in --tables$/m)
  t.notMatch(site.read('config.yaml'), /salary|band/)
})

t.test('secrets are known by their values, which are neither printed nor written', async (t) => {
  const secrets = [
    [BCRYPT, 'password hashes'],
    ['-----BEGIN EC PRIVATE KEY-----\nmade up', 'private keys'],
    ['eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.bWFkZSB1cA', 'access tokens'],
    ['postgres://app:made-up@db.example/shop', 'addresses with a password'],
    ['{"smtp": {"password": "made up"}}', 'JSON with a secret in it', 'json'],
    ['DE89 3704 0044 0532 0130 00', 'bank account numbers'],
    ['de89370400440532013000', 'bank account numbers'],
    ['gb82-west-1234-5698-7654-32', 'bank account numbers'],
    ['x4uLU6hMCjMI75M1A2tKUQ', 'random keys'],
    ['4111111111111111', 'card numbers', 'bigint'],
    ['078-05-1120', 'social security numbers'],
    [digest('hex'), 'random keys'],
    [digest('base64url'), 'random keys'],
    ['JBSWY3DPEHPK3PXP7KRSXG5CTMVRXEZ2', 'random keys'],
    [BCRYPT, 'password hashes', isMysql ? 'blob' : 'bytea'],
    ...(isMysql ? [] : [[`{x,${BCRYPT}}`, 'password hashes', 'text[]']]),
  ]
  const harmless = {
    checksum: digest('hex'),
    public_id: digest('base64url'),
    tag: '6f9619ff-8b86-4d01-b42d-00cf4fc964ff',
    article: '4111111111111112',
    near: 'DE88 3704 0044 0532 0130 00',
    // Its check digits would do for an IBAN.
    etag: 'ab545f1c204817d9e3b7a60c4f8e21d7',
    spotify: '4uLU6hMCjMI75M1A2tKUQC',
    event: '01ARZ3NDEKTSV4RRFFQ69G5FAV',
    link: 'https://example.org:8080/@ada',
    handler: 'Vendor_Shop_Controller_OrderListController2',
    body: `A hash looks like ${BCRYPT}`,
    options: '{"tokenType": "bearer", "password": ""}',
  }
  const values = [...secrets.map(([value]) => value), ...Object.values(harmless)]
  const site = await draftedSite(
    t,
    `create table thing (id integer primary key, ${secrets.map(([, , type = 'text'], n) => `c${n} ${type}`)}, ${texts(Object.keys(harmless))});
    insert into thing (id) values (1);
    insert into thing values (2, ${values.map((value) => `'${value}'`)});
    create view shown as select id, c0, body from thing;`,
  )
  t.same(reasonsIn(site.output), {
    ...Object.fromEntries(
      secrets.map(([, what], n) => [`thing.c${n}`, `with values like ${what}`]),
    ),
    'shown.c0': 'as thing.c0 does',
  })
  const written = [
    site.output,
    site.sdl(),
    site.read('config.yaml'),
    site.read('config.lock'),
  ].join()
  t.same(
    values.filter((value) => written.includes(value.slice(0, 11))),
    [],
  )

  await site.migrate(
    'alter table thing add fresh text',
    'alter table thing add plain text',
    `update thing set fresh = '${BCRYPT}', plain = 'words'`,
    'create table copy as select id, c5 as payee from thing',
  )
  const output = await site.run('init', '--update')
  t.same(reasonsIn(output), {
    'thing.fresh': 'with values like password hashes',
    'copy.payee': 'with values like bank account numbers',
  })
  t.match(output, /^Added Copy, Thing.plain$/m)
})

t.test('a view is not read', only('postgres', 'pglite'), async (t) => {
  const site = await draftedSite(
    t,
    `create sequence readings;
    create view costly as select nextval('readings')::text as label;
    create view counted as select is_called from readings;`,
  )
  const api = await site.start()
  t.same(await api.data('{ counteds { isCalled } }'), { counteds: [{ isCalled: false }] })
})

t.test('a table that stalls is judged without its values', only('postgres'), async (t) => {
  const { url, run } = await scratchDatabase(t)
  const role = `typograph_test_${randomBytes(6).toString('hex')}`
  await run(`
    create table slow (id integer primary key, body text, ssn text);
    insert into slow values (1, 'words', null);
    alter table slow enable row level security;
    create policy stalling on slow using (pg_sleep(600 + id) is not null);
    create role ${role} login;
    grant select on slow to ${role};`)
  try {
    const env = { DATABASE_URL: Object.assign(new URL(url), { username: role }).href }
    const { output } = await command(['init'], { cwd: directoryWith(t), env })
    t.match(output, /^Could not read rows of slow,[^]*^Left out the column slow.ssn[^]*^Wrote /m)
  } finally {
    await run(`drop owned by ${role};\ndrop role ${role};`)
  }
})
