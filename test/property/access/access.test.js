import assert from 'node:assert/strict'
import { connectionTypes, startApp } from '../../support/app.js'
import { SERIAL, engine, scratchDatabase } from '../../support/database.js'
import { watchNesting } from '../../support/nesting.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'
import { TYPES, columnsOf, fieldsOf, may, viewOf } from './model.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=1000 npm test -- property/access
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? (engine === 'pglite' ? 15 : 60))
const testNesting = watchNesting(t)
const { int, chance, pick, times } = createRandom(seed)
const NAMES = Object.keys(TYPES)
const some = (items, probability) => items.filter(() => chance(probability))
const mapOf = (keys, valueOf) => Object.fromEntries(keys.map((key) => [key, valueOf(key)]))
const relationsOf = (type) => Object.entries(TYPES[type].relations)

// Keys stay clear of those that the database counts up.
const key = () => 90_000 + int(1, 6)
const valueFor = (name) =>
  name === 'id'
    ? key()
    : chance(0.1)
      ? null
      : name === 'team' || name === 'task'
        ? key()
        : int(1, 3)
const drawRow = (type, id) => ({ ...mapOf(columnsOf(type), valueFor), id })
const drawWorld = () =>
  mapOf(NAMES, (type) => some([1, 2, 3, 4, 5, 6], 0.85).map((id) => drawRow(type, 90_000 + id)))

function drawWhere(type, operand, depth = 0) {
  const kind = depth < 2 && chance(0.4) ? pick(['or', 'not', 'relation']) : 'column'
  if (kind === 'or') return { or: times(2, 2, () => drawWhere(type, operand, depth + 1)) }
  if (kind === 'not') return { not: drawWhere(type, operand, depth + 1) }
  const [name, { to }] = pick(relationsOf(type))
  if (kind === 'relation') return { [name]: drawWhere(to, operand, depth + 1) }
  return {
    [pick(columnsOf(type).filter((column) => !['id', 'team', 'task'].includes(column)))]: {
      [pick(['eq', 'ne', 'ne', 'gt'])]: operand(),
    },
  }
}

function drawRule(type, action) {
  const isWrite = action === 'create' || action === 'update'
  return {
    ...(chance(0.65) && { where: drawWhere(type, () => pick(['$a', '$b', 1, 2])) }),
    ...(action !== 'delete' && chance(0.4) && { fields: some(fieldsOf(type), 0.75) }),
    ...(isWrite && chance(0.25) && { set: { [columnsOf(type)[1]]: pick(['$a', 2]) } }),
  }
}

const drawRole = () =>
  mapOf(NAMES, (type) =>
    mapOf(some(['read', 'create', 'update', 'delete'], 0.85), (action) => drawRule(type, action)),
  )
const drawClaims = () =>
  mapOf(some(['a', 'b'], 0.9), () => (chance(0.15) ? times(0, 2, () => int(1, 3)) : int(1, 3)))
const literal = (value) => JSON.stringify(value).replace(/"(\w+)":/g, '$1:')

/** Mostly of what the role may read, or little would be answered. */
function drawField(role, type, name, isList, depth = 0) {
  const fields = fieldsOf(type).filter(
    (field) => (role[type].read?.fields?.includes(field) ?? true) || chance(0.03),
  )
  const below = some(fields, 0.6).flatMap((field) => {
    const relation = TYPES[type].relations[field]
    if (!relation) return field
    return depth < 2 && (role[relation.to].read || chance(0.1))
      ? drawField(role, relation.to, field, !relation.in, depth + 1)
      : []
  })
  const selection = `{ __typename ${below.join(' ')} }`
  if (!isList) return `${name} ${selection}`
  const args = [`first: ${int(1, 5)}`]
  if (chance(0.3)) args.push(`where: ${literal(drawWhere(type, () => int(1, 3)))}`)
  if (chance(0.3)) args.push(`orderBy: "${pick(['', '-'])}${pick(columnsOf(type))}"`)
  return `${name}(${args}) { totalCount pageInfo { hasNextPage endCursor } nodes ${selection} }`
}

function drawRecord(type, depth = 0) {
  const record = mapOf([...some(['id'], 0.65), ...some(columnsOf(type).slice(1), 0.25)], valueFor)
  for (const [name, relation] of depth < 2 ? some(relationsOf(type), 0.2) : [])
    record[name] = relation.in
      ? drawRecord(relation.to, depth + 1)
      : times(0, 2, () => drawRecord(relation.to, depth + 1))
  return record
}

function takeOver(world, role, type, claims) {
  const passes = (row) => may(world, role, 'update', type, row, claims)
  const row = world[type].find((one) => may(world, role, 'read', type, one, claims) && !passes(one))
  const changes = times(20, 20, () => mapOf([pick(columnsOf(type).slice(1))], valueFor))
  return {
    id: row?.id ?? key(),
    ...(changes.find((change) => row && passes({ ...row, ...change })) ?? changes[0]),
  }
}

const each = (write) => NAMES.map(write).join('\n')
const LIST_ARGUMENTS = (type) =>
  `(first: Int, where: ${type}Where, orderBy: String): ${type}Connection`
const SDL = `
  ${each((type) => {
    const part = (column, relation) =>
      [...columnsOf(type).map(column), ...relationsOf(type).map(relation)].join(' ')
    return `
      type ${type} { ${part(
        (name) => `${name}: Int`,
        ([name, { to, by }]) => (by ? name + LIST_ARGUMENTS(to) : `${name}: ${to}`),
      )} }
      input ${type}Where { ${part(
        (name) => `${name}: IntFilter`,
        ([name, { to }]) => `${name}: ${to}Where`,
      )} or: [${type}Where!] not: ${type}Where }
      input ${type}Input { ${part(
        (name) => `${name}: Int`,
        ([name, { to, by }]) => `${name}: ${by ? `[${to}Input!]` : `${to}Input`}`,
      )} }`
  })}
  ${connectionTypes(...NAMES)}
  type Query { ${each((type) => TYPES[type].table + LIST_ARGUMENTS(type))} }
  type Mutation { ${each((type) => `save${type}(input: ${type}Input!): Boolean upsert${type}(input: ${type}Input!): Boolean delete${type}(id: Int!): Boolean`)} }`

const CONFIG = {
  tableMapping: Object.fromEntries(NAMES.map((type) => [TYPES[type].table, TYPES[type].table])),
  relations: mapOf(NAMES, (type) =>
    Object.fromEntries(
      relationsOf(type).map(([name, relation]) => [
        name,
        relation.in
          ? { targetType: relation.to, sourceField: relation.in }
          : {
              targetType: relation.to,
              storageType: 'foreignKey',
              foreignKeyField: relation.by,
              saveStrategy: 'replace',
            },
      ]),
    ),
  ),
  mutationMapping: Object.fromEntries(
    NAMES.flatMap((type) =>
      ['save', 'upsert', 'delete'].map((action) => [action + type, { type, action }]),
    ),
  ),
}

const database = await scratchDatabase(t)
await database.run(
  each(
    (type) =>
      `create table ${TYPES[type].table} (id ${SERIAL}, ${columnsOf(type)
        .slice(1)
        .map((name) => `${name} integer`)});`,
  ),
)

async function store(world) {
  for (const type of NAMES) {
    await database.db.deleteFrom(TYPES[type].table).execute()
    await database.insert(TYPES[type].table, world[type])
  }
}

async function load() {
  const world = {}
  for (const type of NAMES)
    world[type] = await database.run(`select * from ${TYPES[type].table} order by id`)
  return world
}

/** Another world, which the role cannot tell from this one. */
function disguise(world, role, claims) {
  const view = viewOf(world, role, claims)
  for (let tries = 0; tries < 80; tries++) {
    const [next, type, id] = [structuredClone(world), pick(NAMES), key()]
    const [row, name] = [
      next[type].find((other) => other.id === id),
      pick(columnsOf(type).slice(1)),
    ]
    if (!row) next[type] = [...next[type], drawRow(type, id)].sort((a, b) => a.id - b.id)
    else if (chance(0.2)) next[type] = next[type].filter((other) => other !== row)
    else row[name] = valueFor(name)
    if (viewOf(next, role, claims) === view) world = next
  }
  return world
}

/** Returns how many rows have changed. `isOneRow` says that nothing else was written in between. */
function assertAllowedChanges(before, after, role, claims, isOneRow) {
  let count = 0
  for (const type of NAMES) {
    for (const id of new Set([...before[type], ...after[type]].map((row) => row.id))) {
      const [old, row] = [before, after].map((world) =>
        world[type].find((other) => other.id === id),
      )
      const changed = columnsOf(type).filter(
        (name) => (old?.[name] ?? null) !== (row?.[name] ?? null),
      )
      if (changed.length === 0) continue
      count++
      const action = !old ? 'create' : !row ? 'delete' : 'update'
      const rule = role[type][action]
      assert.ok(rule, `${action} ${type} ${id}`)
      // A nested record is tested when its turn comes, after the rows above it.
      const looksAround = /crew|steps|tasks|job/.test(JSON.stringify(rule.where ?? {}))
      if (old && (isOneRow || !looksAround))
        assert.ok(may(before, role, action, type, old, claims), `${type} ${id} before`)
      if (row) assert.ok(may(after, role, action, type, row, claims), `${type} ${id} after`)
      if (action !== 'update') continue
      const columnOf = (field) => TYPES[type].relations[field]?.in ?? field
      const allowed = [
        ...(rule.fields ?? fieldsOf(type)).map(columnOf),
        ...Object.keys(rule.set ?? {}),
      ]
      assert.deepEqual(
        changed.filter((name) => !allowed.includes(name)),
        [],
        `${type} ${id}`,
      )
    }
  }
  return count
}

t.test(`drawn rules keep their promises (seed ${seed})`, { timeout: 3_600_000 }, async (t) => {
  const roles = Array.from({ length: runs }, drawRole)
  const api = await startApp(t, {
    db: database.db,
    sdl: SDL,
    config: { ...CONFIG, access: { ...roles } },
    cursorSecret: seed,
    identify: ({ headers }) => JSON.parse(headers.identity),
  })
  const tally = { answered: 0, refused: 0, disguised: 0, written: 0 }

  for (const [name, role] of roles.entries()) {
    const [claims, world] = [drawClaims(), drawWorld()]
    const request = { headers: { identity: JSON.stringify({ role: String(name), ...claims }) } }
    let asked
    const ask = async (query) => {
      const { data, errors } = await api.send((asked = query), {}, request)
      api.logs.length = 0
      for (const { extensions } of errors ?? [])
        assert.match(
          extensions?.code ?? '',
          /FORBIDDEN|NOT_FOUND|VALIDATION_FAILED/,
          errors[0].message,
        )
      return { data, errors }
    }
    try {
      const queries = times(5, 5, () => pick(NAMES)).map(
        (type) => `{ ${drawField(role, type, TYPES[type].table, true)} }`,
      )
      await store(world)
      for (const type of NAMES.filter((type) => role[type].read)) {
        const { data } = await ask(`{ all: ${TYPES[type].table} { totalCount } }`)
        assert.equal(
          data.all.totalCount,
          world[type].filter((row) => may(world, role, 'read', type, row, claims)).length,
        )
      }
      const answers = []
      for (const query of queries) answers.push(await ask(query))
      for (const { errors } of answers) tally[errors ? 'refused' : 'answered']++

      let before = disguise(world, role, claims)
      if (before !== world) tally.disguised++
      await store(before)
      for (const [index, query] of queries.entries())
        assert.deepEqual(await ask(query), answers[index])

      for (let count = 0; count < 6; count++) {
        const [type, action] = [
          pick(NAMES),
          pick(['save', 'save', 'upsert', 'delete', 'updateAll', 'deleteAll']),
        ]
        // Half of them try to take a row over, with values that would pass the rule.
        const input = chance(0.5) ? drawRecord(type) : takeOver(before, role, type, claims)
        const repository = api.app.typograph.repository(type, { request })
        const expected = (error) =>
          assert.match(error.code, /FORBIDDEN|VALIDATION_FAILED/) ?? { errors: [error] }
        const [column, where] = [pick(columnsOf(type).slice(1)), drawWhere(type, () => int(1, 3))]
        asked = `${action} ${type} ${column} ${literal(where)}`
        const { errors } = await (action === 'updateAll'
          ? repository.updateAll({ [column]: valueFor(column) }, where).catch(expected)
          : action === 'deleteAll'
            ? repository.deleteAll(where).catch(expected)
            : ask(
                `mutation { ${action}${type}(${action === 'delete' ? `id: ${key()}` : `input: ${literal(input)}`}) }`,
              ))
        const after = await load()
        if (errors) assert.deepEqual(after, before)
        const isNested =
          action.match(/save|upsert/) && relationsOf(type).some(([relation]) => relation in input)
        tally.written += assertAllowedChanges(before, after, role, claims, !isNested)
        before = after
      }
    } catch (error) {
      return t.fail(`Run ${name}: ${error.message}`, { asked, role: JSON.stringify(role), claims })
    }
  }
  for (const [name, count] of Object.entries(tally)) t.ok(count >= runs / 2, `${name}: ${count}`)
})

testNesting(0.95)
