import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { benchFile, execute, figure, millisecondsOf, printTable } from './support.js'

const SIZES = [10_000, 50_000, 100_000]
const REPORT_MEMORY =
  'data:text/javascript,process.on("exit", () => console.log(process.resourceUsage().maxRSS))'

/** Each ten rows are an article with two sections, six items and a property. */
function collectionCsv(size) {
  const lines = ['id;name;content;article;section;property;parent']
  for (let n = 0; n < size / 10; n++) {
    const [article, property] = [`articles/stone/a${n}`, `properties/places/p${n}`]
    lines.push(
      `${article};Stone ${n};;;;;`,
      `sections/text/s${n}-0;Front;;${article};;;`,
      `sections/text/s${n}-1;Edge;;${article};;;sections/text/s${n}-0`,
      ...[0, 1, 2, 3, 4, 5].map(
        (item) =>
          `items/text/i${n}-${item};;Line ${item} of the inscription on stone ${n};${article};sections/text/s${n}-${item % 2};${property};`,
      ),
      `${property};Place ${n};;;;;${n > 0 ? `properties/places/p${Math.floor((n - 1) / 10)}` : ''}`,
    )
  }
  return lines.join('\n')
}

/** The whole `typograph epigraf import` command, from its start to its end. */
export async function measureImport(databaseUrl) {
  const cwd = mkdtempSync(join(tmpdir(), 'typograph-bench-'))
  const epigraf = (...args) =>
    promisify(execFile)(
      process.execPath,
      ['--import', REPORT_MEMORY, benchFile('../bin/typograph.js'), 'epigraf', ...args],
      {
        cwd,
        env: { ...process.env, DATABASE_URL: databaseUrl },
      },
    )
  async function timedImport(expected) {
    let stdout
    const time = await millisecondsOf(
      async () => ({ stdout } = await epigraf('import', 'rows.csv')),
    )
    assert.match(stdout, expected)
    return [figure(time / 1000, 1), figure(Number(stdout.trim().split('\n').at(-1)) / 1024)]
  }

  try {
    await epigraf('init')
    const rows = []
    for (const size of SIZES) {
      await execute(databaseUrl, 'truncate articles, sections, items, properties')
      writeFileSync(join(cwd, 'rows.csv'), collectionCsv(size))
      const first = await timedImport(new RegExp(`^items: ${size * 0.6} created`, 'm'))
      rows.push([
        `${figure(size)} rows`,
        ...first,
        ...(await timedImport(new RegExp(`^${size} unchanged`))),
      ])
    }
    printTable(['Epigraf import', 'Seconds', 'Peak MB', 'Again, seconds', 'Again, peak MB'], rows)
  } finally {
    rmSync(cwd, { recursive: true })
  }
}
