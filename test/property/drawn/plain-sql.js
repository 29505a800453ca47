import { engine } from '../../support/database.js'

export const OPERATORS = { eq: '=', ne: '<>', lt: '<', lte: '<=', gt: '>', gte: '>=' }

const isMysql = engine === 'mysql'

export const isFlag = ({ values }) => typeof values[0][1] === 'boolean'

/** A column as plain SQL compares it. */
export function comparedSql(type, column) {
  if (type.isText) return `${column}::text`
  // IS NULL would ask about a composite's fields. An array of one sorts as its element does.
  if (type.sql === 'pair')
    return `(case when ${column}::text is not null then array[${column}] end)`
  // On MariaDB, a float equals no literal, and a year that is compared twice in a subquery can match wrongly.
  if (isMysql && type.sql === 'float') return `round(${column}, 3)`
  return isMysql && /^(year|bit)/.test(type.sql) ? `(${column} + 0)` : column
}

export function literalSql(type, [literal]) {
  if (isMysql)
    return type.sql.startsWith('time(') || type.sql === 'time' ? `time ${literal}` : literal
  if (type.sql === 'pair') return `array[${literal}::pair]`
  return `(${literal})::${type.isText ? 'text' : type.sql.replace('char(3)', 'bpchar')}`
}

/** Draws queries, and answers each with a plain statement for every list in it. */
export function queryDrawer(random, { run, quote }) {
  let aliases = 0
  const columnOf = (alias, { name, type }) => comparedSql(type, `${alias}.${quote(name)}`)
  const keyOf = (alias, type) => columnOf(alias, type.table.key[0])
  const isEnum = ({ type }) => /^(enum|mood)/.test(type.sql)
  const comparable = (type) => type.fields.filter(({ column }) => !column.type.isOpaque)

  const literalOf = ({ type }, value) => literalSql(type, value)
  const inputOf = (column, [, value]) => (isEnum(column) ? value : JSON.stringify(value))

  /** The rows `alias` that the row `owner` is related to. */
  function related(type, { settings, target }, owner, alias) {
    const from = `${quote(target.table.name)} ${alias}`
    const named = (of, name) => `${of}.${quote(name)}`
    if (settings.sourceField)
      return `${from} where ${keyOf(alias, target)} = ${named(owner, settings.sourceField)}`
    if (settings.foreignKeyField)
      return `${from} where ${named(alias, settings.foreignKeyField)} = ${keyOf(owner, type)}`
    const link = `${alias}link`
    return `${from} join ${quote(settings.mmTable)} ${link} on ${named(link, settings.mmTargetField)} = ${keyOf(alias, target)} where ${named(link, settings.mmSourceField)} = ${keyOf(owner, type)}`
  }

  /** A filter as GraphQL, and a function from an alias to its SQL. */
  function drawWhere(type, depth) {
    const kind = random.pick(depth > 0 ? ['column', 'column', 'not', 'or', 'relation'] : ['column'])
    if (kind === 'relation' && type.relations.length > 0) {
      const relation = random.pick(type.relations)
      const [input, sqlOf] = drawWhere(relation.target, depth - 1)
      const inner = `r${aliases++}`
      return [
        `{ ${relation.name}: ${input} }`,
        (alias) =>
          `exists (select 1 from ${related(type, relation, alias, inner)} and ${sqlOf(inner)})`,
      ]
    }
    if (kind === 'not' || kind === 'or') {
      const [[a, aSql], [b, bSql]] = [drawWhere(type, depth - 1), drawWhere(type, depth - 1)]
      return kind === 'not'
        ? [`{ not: ${a} }`, (alias) => `((${aSql(alias)}) is not true)`]
        : [`{ or: [${a}, ${b}] }`, (alias) => `(${aSql(alias)} or ${bSql(alias)})`]
    }
    const { name, column } = random.pick(comparable(type))
    const hasOrder = !isEnum(column) && !isFlag(column.type) && !/^uuid/.test(column.type.sql)
    const operator = random.pick([
      'eq',
      'eq',
      'ne',
      'isNull',
      ...(isFlag(column.type) ? [] : ['in', 'notIn']),
      ...(hasOrder ? ['lt', 'lte', 'gt', 'gte'] : []),
    ])
    const values = [random.pick(column.type.values), random.pick(column.type.values)]
    const [inputs, literals] = [inputOf, literalOf].map((spell) =>
      values.map((value) => spell(column, value)),
    )
    const [operand, test] =
      operator === 'isNull'
        ? [true, 'is null']
        : operator in OPERATORS
          ? [inputs[0], `${OPERATORS[operator]} ${literals[0]}`]
          : [`[${inputs}]`, `${operator === 'in' ? 'in' : 'not in'} (${literals})`]
    return [
      `{ ${name}: { ${operator}: ${operand} } }`,
      (alias) => `${columnOf(alias, column)} ${test}`,
    ]
  }

  /** Arguments for a list, and a function that finds its rows among `source`, which calls them `t`. */
  function drawList(type) {
    const [where, whereSql] = random.chance(0.5) ? drawWhere(type, 2) : ['{}', () => 'true']
    const terms = random
      .shuffled(comparable(type))
      .slice(0, random.int(0, 2))
      .map((field) => ({ ...field, isDescending: random.chance(0.5) }))
    const order = [
      ...terms.flatMap(({ column, isDescending }) => [
        `(${columnOf('t', column)} is null)`,
        `${columnOf('t', column)} ${isDescending ? 'desc' : 'asc'}`,
      ]),
      ...type.table.key.map((column) => columnOf('t', column)),
    ]
    return {
      args: `where: ${where}, orderBy: ${JSON.stringify(terms.map(({ name, isDescending }) => (isDescending ? `-${name}` : name)))}`,
      find: async (source) =>
        (await run(`select t.ordinal from ${source} and ${whereSql('t')} order by ${order}`)).map(
          ({ ordinal }) => ordinal,
        ),
    }
  }

  /** A selection, and a function from rows' ordinals to what it must give for them. */
  function drawSelection(type, depth) {
    const parts = random
      .shuffled(type.fields)
      .slice(0, 4)
      .map(({ name, column }) => ({
        text: name,
        valueOf: (ordinal) => type.table.rows[ordinal].get(column)?.[1] ?? null,
      }))
    for (const relation of random.shuffled(type.relations).slice(0, depth > 0 ? 2 : 0))
      parts.push(drawRelation(type, relation, depth - 1))
    async function expected(ordinals) {
      const rows = []
      for (const ordinal of ordinals) {
        rows.push({ ordinal })
        for (const [index, { valueOf }] of parts.entries())
          rows.at(-1)[`f${index}`] = await valueOf(ordinal)
      }
      return rows
    }
    return {
      text: `{ ordinal ${parts.map(({ text }, index) => `f${index}: ${text}`).join(' ')} }`,
      expected,
    }
  }

  function drawRelation(type, relation, depth) {
    const { name, target, isToMany } = relation
    const { text, expected } = drawSelection(target, depth)
    const source = (ordinal) =>
      `${quote(type.table.name)} o cross join ${related(type, relation, 'o', 't')} and o.ordinal = ${ordinal}`
    if (!isToMany) {
      const find = async (ordinal) =>
        (await run(`select t.ordinal from ${source(ordinal)}`)).map((row) => row.ordinal)
      return {
        text: `${name} ${text}`,
        valueOf: async (ordinal) => (await expected(await find(ordinal)))[0] ?? null,
      }
    }
    const { args, find } = drawList(target)
    if (random.chance(0.5))
      return {
        text: `${name}(${args}) ${text}`,
        valueOf: async (ordinal) => expected(await find(source(ordinal))),
      }
    const [end, cut] = random.pick([
      ['first', [0, 2]],
      ['last', [-2]],
    ])
    return {
      text: `${name}Connection(${args}, ${end}: 2) { totalCount nodes ${text} }`,
      async valueOf(ordinal) {
        const all = await find(source(ordinal))
        return { totalCount: all.length, nodes: await expected(all.slice(...cut)) }
      },
    }
  }

  return async function drawQuery(type) {
    const [{ args, find }, { text, expected }] = [drawList(type), drawSelection(type, 2)]
    const [row] = random.shuffled(type.table.rows)
    const keyArgs = type.table.key.map(
      (column) =>
        `${type.fields.find((field) => field.column === column).name}: ${inputOf(column, row.get(column))}`,
    )
    return {
      args,
      selection: text,
      rows: await expected(await find(`${quote(type.table.name)} t where true`)),
      record: { args: keyArgs.join(', '), ordinal: type.table.rows.indexOf(row) },
    }
  }
}
