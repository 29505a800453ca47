import { mkdtempSync, rmSync } from 'node:fs'
import { cpus, tmpdir, totalmem } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { measureAccess } from './access.js'
import { CONTESTANTS } from './contestants.js'
import { measureFar } from './far.js'
import { measureHostCode } from './host-code.js'
import { measureImport } from './import.js'
import { measurePages } from './pages.js'
import { measureScaling } from './scaling.js'
import { measureSearch } from './search.js'
import { SERVERS, Sites } from './sites.js'
import { measureStart } from './start.js'
import { execute } from './support.js'
import { compareThroughput } from './throughput.js'
import { measureTrees } from './trees.js'
import { measureTypo3 } from './typo3.js'
import { WORKLOADS } from './workloads.js'
import { measureWrites } from './writes.js'

const option = (value) => ({ type: 'string', default: value })
const { values } = parseArgs({
  options: {
    databases: option(Object.keys(SERVERS).join()),
    parts: option(
      'far,throughput,host-code,access,typo3,pages,search,writes,start,scaling,trees,import',
    ),
    contestants: option(Object.keys(CONTESTANTS).join()),
    workloads: option(
      Object.keys(WORKLOADS)
        .filter((name) => !WORKLOADS[name].isApart)
        .join(),
    ),
    rounds: option('5'),
    seconds: option('1'),
  },
})
const parts = values.parts.split(',')
const workloads = values.workloads.split(',')

async function measureOn(engine, sites, directory) {
  const [{ version }] = await execute(SERVERS[engine], 'select version() as version')
  console.log(`\n## ${version.split(' ', 2).join(' ')}`)

  const turns = {
    engine,
    directory,
    rounds: Number(values.rounds),
    seconds: Number(values.seconds),
  }
  const contestants = values.contestants.split(',')
  if (parts.includes('far')) await measureFar(await sites.get('forum'), { engine, contestants })
  if (parts.includes('throughput')) {
    const loaded = {}
    for (const name of workloads)
      loaded[WORKLOADS[name].data] = await sites.get(WORKLOADS[name].data)
    await compareThroughput(loaded, { ...turns, workloads, contestants })
  }
  if (parts.includes('host-code')) await measureHostCode(sites, turns)
  if (parts.includes('access')) await measureAccess(sites, turns)
  if (parts.includes('typo3')) await measureTypo3(sites, turns)
  if (parts.includes('pages')) await measurePages(sites)
  if (parts.includes('search')) await measureSearch(sites)
  if (parts.includes('writes')) await measureWrites(await sites.get('shop'))
  if (parts.includes('start')) await measureStart(sites)
  if (engine !== 'postgres') return
  const onPortal = { scaling: measureScaling, trees: measureTrees, import: measureImport }
  for (const [part, measure] of Object.entries(onPortal)) {
    if (parts.includes(part)) await measure((await sites.get('portal')).url)
  }
}

console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.versions.node}`,
)
for (const engine of values.databases.split(',')) {
  const directory = mkdtempSync(join(tmpdir(), 'typograph-bench-'))
  const sites = new Sites(engine, directory)
  try {
    await measureOn(engine, sites, directory)
  } finally {
    await sites.drop()
    rmSync(directory, { recursive: true })
  }
}
