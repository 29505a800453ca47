import { cursorOf, orderOf } from './naive.js'
import { NAMES, RELATIONS, ROW_COUNT, relationsOf, rowFieldsOf } from './world.js'

/** A valid query with aliases, fragments, directives and arguments, and two sets of variables. */
export function randomQuery(random) {
  const { int, chance, pick, times } = random
  const definitions = []
  const variants = [{}, {}]
  const fragments = []
  // Queries without these stay compilable, and so put the JIT to the test.
  const hasDirectives = chance(0.5)
  const hasInputVariables = chance(0.3)
  let aliasCount = 0

  function variable(type, create) {
    const name = `v${definitions.length}`
    definitions.push(`$${name}: ${type}`)
    for (const variables of variants) {
      if (type.endsWith('!') || chance(0.85)) variables[name] = create()
    }
    return `$${name}`
  }

  const literal = (value) => JSON.stringify(value).replace(/"(\w+)":/g, '$1:')
  const value = (type, create) =>
    chance(0.4) && (hasInputVariables || !type.endsWith('Where'))
      ? variable(type, create)
      : literal(create())
  const directive = () =>
    hasDirectives && chance(0.15)
      ? `@${pick(['skip', 'include'])}(if: ${value('Boolean!', () => chance(0.5))})`
      : ''

  const orNull = (create) => () => (chance(0.2) ? null : create())
  const [score, name, uid] = [() => int(-1, 2), () => pick(NAMES), () => int(0, ROW_COUNT)]

  function operators(create, searches = []) {
    const entries = times(1, 2, () => {
      const operator = pick([
        'eq',
        'ne',
        'in',
        'notIn',
        'lt',
        'lte',
        'gt',
        'gte',
        'isNull',
        ...searches,
      ])
      if (operator === 'isNull') return [operator, chance(0.5)]
      if (searches.includes(operator)) return [operator, pick(['a', 'B', '%', '_', ''])]
      if (operator === 'in' || operator === 'notIn') return [operator, times(0, 3, create)]
      return [operator, ['eq', 'ne'].includes(operator) ? orNull(create)() : create()]
    })
    return Object.fromEntries(entries)
  }

  function where(type, depth) {
    const kind = pick(
      depth > 0 ? ['name', 'score', 'and', 'or', 'not', 'relation', 'relation'] : ['name', 'score'],
    )
    if (kind === 'name') return { name: operators(name, ['contains', 'startsWith', 'endsWith']) }
    if (kind === 'score') return { score: operators(score) }
    if (kind === 'not') return { not: where(type, depth - 1) }
    if (kind !== 'relation') return { [kind]: times(0, 3, () => where(type, depth - 1)) }
    const [relation, { targetType }] = pick(relationsOf(type))
    return { [relation]: chance(0.15) ? {} : where(targetType, depth - 1) }
  }

  function argumentsFor(owner, { target, shape, relation, isCustom }) {
    if (isCustom || chance(0.3)) return ''
    const given = {}
    if (chance(0.1)) given.uid = value('[Int!]', () => times(0, 8, uid))
    if (chance(0.1)) given.name = value('String', orNull(name))
    if (chance(0.1)) given.score = value('IntFilter', () => operators(score))
    if (chance(0.1)) given[pick(relationsOf(target))[0]] = value('Int', orNull(uid))
    if (chance(0.25)) given.where = value(`${target}Where`, () => where(target, 3))
    if (shape !== 'record') {
      const orderBy = chance(0.5)
        ? times(1, 3, () => pick(['', '-']) + pick(['name', 'score', 'rank', 'uid']))
        : []
      if (orderBy.length > 0) given.orderBy = literal(orderBy)
      if (chance(0.15)) given.sortBy = value('String', () => pick(['name', 'score', 'nothing']))
      const settings = RELATIONS[owner]?.[relation]
      const position = () =>
        settings?.storageType === 'mmTable' ? orNull(() => int(1, 3))() : int(0, 3)
      const cursor = () => {
        const row = {
          uid: uid(),
          name: orNull(name)(),
          score: orNull(score)(),
          rank: int(1, 3),
          position: position(),
        }
        return cursorOf(row, orderOf(settings, orderBy), orderBy)
      }
      for (const size of shape === 'connection' ? ['first', 'last'] : []) {
        if (chance(0.4)) given[size] = value('Int', () => int(0, 6))
        if (chance(0.3))
          given[size === 'first' ? 'after' : 'before'] = value('String', orNull(cursor))
      }
    }
    const list = Object.entries(given).map((entry) => entry.join(': '))
    return list.length > 0 ? `(${list.join(', ')})` : ''
  }

  function connectionSelection(type, depth) {
    const alias = () => (chance(0.3) ? `a${aliasCount++}: ` : '')
    const parts = [
      () => 'totalCount',
      () => 'pageInfo { hasNextPage hasPreviousPage startCursor endCursor }',
      () => `${alias()}nodes ${directive()} ${selection(type, depth)}`,
      () => `${alias()}edges { cursor ${alias()}node ${selection(type, depth)} }`,
    ]
    return `{ ${times(1, 3, () => pick(parts)()).join(' ')} }`
  }

  function rowField(type, depth) {
    const field = pick(rowFieldsOf(type))
    const args = argumentsFor(type, field)
    // Fields without an alias merge with their namesakes, which their arguments must allow.
    const alias = args || chance(0.2) ? `a${aliasCount++}: ` : ''
    const select = field.shape === 'connection' ? connectionSelection : selection
    return `${alias}${field.name}${args} ${directive()} ${select(field.target, depth - 1)}`
  }

  function spread(type, depth) {
    let fragment =
      chance(0.5) && pick(fragments.filter((known) => known.type === type && known.depth <= depth))
    if (!fragment) {
      const text = selection(type, depth - 1)
      fragments.push((fragment = { name: `F${fragments.length}`, type, depth, text }))
    }
    return `...${fragment.name} ${directive()}`
  }

  function selection(type, depth) {
    const scalar = () =>
      `${chance(0.15) ? `a${aliasCount++}: ` : ''}${pick(['uid', 'name', 'score', 'rank', '__typename'])} ${directive()}`
    const parts = times(1, 3, () => {
      if (depth <= 0 || chance(0.35))
        return chance(0.1) ? `... on Row ${directive()} { name }` : scalar()
      if (chance(0.7)) return rowField(type, depth)
      return chance(0.6) ? spread(type, depth) : `... ${directive()} ${selection(type, depth - 1)}`
    })
    return `{ ${parts.join(' ')} }`
  }

  const body = times(1, 2, () => rowField('Query', int(2, 4))).join(' ')
  const query = [
    `query ${definitions.length > 0 ? `(${definitions.join(', ')})` : ''} { ${body} }`,
    ...fragments.map(({ name, type, text }) => `fragment ${name} on ${type} ${text}`),
  ]
  return { query: query.join('\n'), variants }
}
