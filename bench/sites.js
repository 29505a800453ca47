import { execFileSync } from 'node:child_process'
import { appendFileSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { benchFile, execute } from './support.js'

export const SERVERS = {
  postgres: process.env.BENCH_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres',
  mariadb: process.env.BENCH_MARIADB_URL ?? 'mysql://root@127.0.0.1:3306/mysql',
  mysql: process.env.BENCH_MYSQL_URL ?? 'mysql://root@127.0.0.1:3308/mysql',
}

/** Other data is served as `init` drafts it. */
const CONFIGS = { portal: 'typograph.yaml', shop: 'shop.yaml', typo3: 'typo3.yaml' }

/** MariaDB has a table of numbers for each name such as `seq_1_to_50`. MySQL must be given them. */
function withSequences(script) {
  const tables = [...new Set(script.match(/seq_1_to_\d+/g))].map((name) => {
    const list = `concat('[', repeat('0,', ${name.split('_').at(-1)} - 1), '0]')`
    return `create temporary table ${name} (seq bigint primary key) select seq from json_table(${list}, '$[*]' columns (seq for ordinality)) as numbers;`
  })
  return tables.join('\n') + script
}

/** `init` drafts no mutations. */
function addUpdate(configFile) {
  appendFileSync(configFile, '  mutationMapping:\n    updatePost: { type: Post, action: update }\n')
  appendFileSync(
    join(dirname(configFile), 'schema/Post.graphql'),
    'input PostInput { id: Int!, score: Int } type Mutation { updatePost(input: PostInput!): Post }',
  )
}

/** Scratch databases on one server, each loaded on first use and with our configuration for it. */
export class Sites {
  #engine
  #directory
  #names = []
  #sites = new Map()

  constructor(engine, directory) {
    this.#engine = engine
    this.#directory = directory
  }

  /**
   * `edit` may change the SQL that loads the data, for a database of its own under `label`.
   * `scripts` take its place, each in a transaction of its own.
   */
  async get(data, { label = data, edit = (script) => script, scripts } = {}) {
    if (this.#sites.has(label)) return this.#sites.get(label)
    const isPostgres = this.#engine === 'postgres'
    const name = `typograph_bench_${process.pid}_${label}`
    await execute(
      SERVERS[this.#engine],
      `create database ${name} ${isPostgres ? '' : 'character set utf8mb4'}`,
    )
    this.#names.push(name)
    const url = Object.assign(new URL(SERVERS[this.#engine]), { pathname: `/${name}` }).href
    const file = benchFile(`data/${data}.${isPostgres ? 'postgres' : 'mysql'}.sql`)
    for (const script of scripts ?? [edit(readFileSync(file, 'utf8'))])
      await execute(url, this.#engine === 'mysql' ? withSequences(script) : script)
    // Or autovacuum would do it in the middle of somebody's turn.
    if (isPostgres && !scripts) await execute(url, 'vacuum analyze')

    const configFile = data in CONFIGS ? benchFile(CONFIGS[data]) : this.#init(url, name)
    if (data === 'forum') addUpdate(configFile)
    return this.#sites.set(label, { url, configFile }).get(label)
  }

  #init(url, name) {
    const configFile = join(this.#directory, this.#engine, name, 'config.yaml')
    execFileSync(
      process.execPath,
      [benchFile('../bin/typograph.js'), 'init', '--config', configFile],
      { env: { ...process.env, DATABASE_URL: url }, cwd: this.#directory },
    )
    return configFile
  }

  async drop() {
    const force = this.#engine === 'postgres' ? 'with (force)' : ''
    for (const name of this.#names)
      await execute(SERVERS[this.#engine], `drop database ${name} ${force}`)
  }
}
