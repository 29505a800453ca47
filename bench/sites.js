import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { benchFile, execute } from './support.js'

export const SERVERS = {
  postgres: process.env.BENCH_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres',
  mariadb: process.env.BENCH_MYSQL_URL ?? 'mysql://root@127.0.0.1:3306/mysql',
}

/** Other data is served as `init` drafts it. */
const CONFIGS = { portal: 'typograph.yaml', shop: 'shop.yaml', typo3: 'typo3.yaml' }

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

  /** `edit` may change the SQL that loads the data, for a database of its own under `label`. */
  async get(data, { label = data, edit = (script) => script } = {}) {
    if (this.#sites.has(label)) return this.#sites.get(label)
    const name = `typograph_bench_${process.pid}_${label}`
    await execute(SERVERS[this.#engine], `create database ${name}`)
    this.#names.push(name)
    const url = Object.assign(new URL(SERVERS[this.#engine]), { pathname: `/${name}` }).href
    await execute(url, edit(readFileSync(benchFile(`data/${data}.${this.#engine}.sql`), 'utf8')))
    // Or autovacuum would do it in the middle of somebody's turn.
    if (this.#engine === 'postgres') await execute(url, 'vacuum analyze')

    const configFile = data in CONFIGS ? benchFile(CONFIGS[data]) : this.#init(url, name)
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
