import assert from 'node:assert/strict'
import Fastify from 'fastify'
import typograph from '../dist/lib/index.js'
import { benchFile, execute, figure, millisecondsOf, printTable } from './support.js'

const SIZES = [10_000, 100_000]

/** How long `recover` takes to give bounds to a table that has parents only. */
export async function measureTrees(databaseUrl) {
  await execute(
    databaseUrl,
    'create table node (id integer primary key, parent_id integer, lft integer, rght integer, level integer)',
  )
  const app = Fastify()
  await app.register(typograph, {
    databaseUrl,
    config: {
      schemaFiles: [benchFile('tree.graphql')],
      tableMapping: { nodes: 'node' },
      tables: { node: { behaviors: { tree: { level: 'level' } } } },
    },
  })
  await app.ready()
  const { tree } = app.typograph.repository('Node')

  const rows = []
  for (const [shape, parent] of [
    ['Ten children each', '(n + 8) / 10'],
    ['One chain', 'n - 1'],
  ]) {
    const seconds = []
    for (const size of SIZES) {
      await execute(
        databaseUrl,
        `truncate node; insert into node select n, nullif(${parent}, 0) from generate_series(1, ${size}) as n; analyze node`,
      )
      seconds.push(
        (await millisecondsOf(async () => assert.equal(await tree.recover(), size))) / 1000,
      )
      assert.deepEqual(await tree.verify(), [])
    }
    rows.push([
      shape,
      ...seconds.map((value) => figure(value, 2)),
      `${figure(seconds[1] / seconds[0], 1)}×`,
    ])
  }
  await app.close()
  printTable(
    ['Recovering a tree, s', ...SIZES.map((size) => `${figure(size)} nodes`), 'Ratio'],
    rows,
  )
}
