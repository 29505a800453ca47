import { readFileSync } from 'node:fs'
import { cpus, totalmem } from 'node:os'
import { parseArgs } from 'node:util'
import { CONTESTANTS } from './contestants.js'
import { measureImport } from './import.js'
import { measureScaling } from './scaling.js'
import { benchFile, execute, withScratchDatabase } from './support.js'
import { compareThroughput } from './throughput.js'
import { measureTrees } from './trees.js'

const option = (value) => ({ type: 'string', default: value })
const { values } = parseArgs({
  options: {
    parts: option('throughput,scaling,trees,import'),
    contestants: option(Object.keys(CONTESTANTS).join()),
    workloads: option('point,page,nested,wide,one-off'),
    rounds: option('5'),
    seconds: option('3'),
  },
})
const parts = values.parts.split(',')

await withScratchDatabase(async (url) => {
  await execute(url, readFileSync(benchFile('portal.sql'), 'utf8'))
  // Or autovacuum would do it in the middle of somebody's turn.
  await execute(url, 'vacuum analyze')
  const [{ server_version: version }] = await execute(url, 'show server_version')
  console.log(
    `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.versions.node}, PostgreSQL ${version}`,
  )

  if (parts.includes('throughput')) {
    await compareThroughput(url, {
      contestants: values.contestants.split(','),
      workloads: values.workloads.split(','),
      rounds: Number(values.rounds),
      seconds: Number(values.seconds),
    })
  }
  if (parts.includes('scaling')) await measureScaling(url)
  if (parts.includes('trees')) await measureTrees(url)
  if (parts.includes('import')) await measureImport(url)
})
