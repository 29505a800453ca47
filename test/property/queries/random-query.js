import { PAGE_INFO } from '../../support/app.js'
import { NAMES } from '../world.js'
import { cursorOf, entriesOf, globalId } from './naive.js'
import { RELATIONS, WORDS, fieldsOf, isToOne, toOneOf } from './world.js'

export function randomQuery({ int, chance, pick, times, shuffled }) {
  let aliasCount = 0
  const literal = (value) => JSON.stringify(value).replace(/([{,])"(\w+)":/g, '$1$2:')
  const directed = (name) => pick(['', '-']) + name
  const maybe = (probability, name, create) => (chance(probability) ? { [name]: create() } : {})
  const keyOf = (type) => (type === 'Shop' ? [int(0, 2), pick(['a', 'b', 'c'])] : [int(1, 12)])
  const idOf = (type = pick(['Shop', 'Buyer', 'Sale'])) =>
    globalId(type === 'Sale' ? pick(['Cash', 'Card', 'Barter']) : type, keyOf(type))

  /** One phrase at most, since two that overlap may be counted in either way. */
  function search() {
    const [first, second, third] = shuffled([
      'the',
      'of',
      'RED',
      'wine',
      'ÖL',
      'Über',
      'uber',
      'Вино',
      'x_y',
      '42',
    ])
    return pick([
      first,
      first,
      pick(WORDS),
      `${first} ${second}`,
      `"${first} ${second}"`,
      `${third} "${first}, ${second}"`,
    ])
  }

  function where(type, depth) {
    const kind = pick([
      'id',
      'score',
      'score',
      ...(depth < 2 ? ['search'] : []),
      ...(depth > 0 ? ['not', 'not', 'relation', 'relation'] : []),
    ])
    const [name, { targetType }] = pick(Object.entries(RELATIONS[type]))
    if (kind === 'relation') return { [name]: where(targetType, depth - 1) }
    // Where the row's type is another member's, the key alone decides. So this keeps to types without members.
    if (kind === 'id' && type !== 'Sale') return { id: idOf(type) }
    return kind === 'not'
      ? { not: where(type, depth - 1) }
      : kind === 'search'
        ? { search: search() }
        : { score: { gte: int(-1, 2) } }
  }

  function path(type, depth = 2) {
    const [name, { targetType }] = pick(Object.entries(RELATIONS[type]))
    if (depth === 0 || chance(0.35)) return pick(['name', 'score'])
    return `${name}.${isToOne(name) ? path(targetType, depth - 1) : 'count'}`
  }

  function cursor(type, entries) {
    const values = entries
      .filter((entry) => entry !== '#key')
      .map((entry) => {
        if (chance(0.2) && !/^-?(\w+\.count|relevance)$/.test(entry)) return null
        return entry.endsWith('name') ? pick(NAMES) : int(0, 3)
      })
    return cursorOf(entries, [...values, ...keyOf(type)])
  }

  function argumentsFor({ form, target }, firstTerm) {
    if (form === 'One') return {}
    const filters = {
      ...maybe(0.2, 'search', search),
      ...maybe(0.2, 'where', () => where(target, 2)),
    }
    if (form === 'Total') return filters
    const sizes = {
      ...maybe(0.5, 'first', () => int(0, 6)),
      ...maybe(0.4, 'offset', () => int(0, 4)),
    }
    if (form === 'By') {
      const groupBy = shuffled([
        'name',
        'score',
        pick(['seenAt', 'seenAt.day', 'seenAt.month', 'seenAt.year']),
        ...toOneOf(target),
      ]).slice(0, int(0, 2))
      const byKey = groupBy.flatMap((entry) =>
        RELATIONS[target][entry]
          ? [entry, `${entry}.${path(RELATIONS[target][entry].targetType, 1)}`]
          : entry.split('.')[0],
      )
      const orderBy = shuffled(['count', 'sum.amount', 'avg.score', 'max.score', ...byKey])
        .slice(0, int(0, 2))
        .map(directed)
      return { ...filters, ...sizes, groupBy, orderBy }
    }
    const orderBy = [
      ...new Set([
        ...(firstTerm ? [firstTerm] : []),
        ...times(0, firstTerm ? int(0, 1) : 2, () =>
          chance(filters.search ? 0.5 : 0.05) ? 'relevance' : path(target),
        ),
      ]),
    ].map(directed)
    if (form === '')
      return { ...filters, ...sizes, ...maybe(0.2, 'limit', () => int(0, 6)), orderBy }
    const bound = () => cursor(target, entriesOf(target, orderBy, filters.search))
    return {
      ...filters,
      ...(chance(0.3) ? { last: int(0, 6) } : sizes),
      ...maybe(0.3, 'after', bound),
      ...maybe(0.3, 'before', bound),
      orderBy,
    }
  }

  function figures(type, depth) {
    const keys = [
      'name',
      'score',
      'seenAt',
      ...toOneOf(type).map(
        (name) => `${name} ${selection(RELATIONS[type][name].targetType, depth - 1)}`,
      ),
    ]
    return `{ count key { ${keys.join(' ')} } ${pick(['sum', 'avg', 'min', 'max'])} { ${pick(['score', 'amount', 'score amount', '__typename'])} } }`
  }

  function field(type, depth) {
    const { name, form, target } = pick(fieldsOf(type))
    const args = literal(argumentsFor({ form, target })).slice(1, -1)
    const parts = [
      () => 'totalCount',
      () => PAGE_INFO,
      () => `aggregate ${figures(target, depth)}`,
      () => `nodes ${selection(target, depth - 1)}`,
    ]
    const below =
      form === 'Page'
        ? `{ ${shuffled(parts)
            .slice(0, int(1, 4))
            .map((part) => part())
            .join(' ')} }`
        : form === 'Total' || form === 'By'
          ? figures(target, depth)
          : selection(target, depth - 1)
    return `a${aliasCount++}: ${name}${args && `(${args})`} ${below}`
  }

  function ofAnyType(depth, types) {
    const fragments = types
      .filter(() => chance(0.7))
      .map((type) => `... on ${type} ${selection(type, depth)}`)
    return `{ __typename ... on Node { id } ${fragments.join(' ')} }`
  }

  function selection(type, depth) {
    const about = () => `a${aliasCount++}: about ${ofAnyType(depth - 1, ['Buyer', 'Sale'])}`
    const ofMember = () =>
      pick([
        () => `... on Cash { kind ${about()} }`,
        () => `... on Card { holder ${selection('Buyer', depth - 1)} }`,
      ])()
    const parts = times(1, 3, () => {
      if (depth <= 0 || chance(0.4)) return pick(['id', 'name', 'score', 'amount', '__typename'])
      return type === 'Sale' && chance(0.5) ? ofMember() : field(type, depth)
    })
    return `{ id ${parts.join(' ')} }`
  }

  const everything = () => ofAnyType(2, ['Shop', 'Buyer', 'Sale'])
  const others = [
    () => `node(id: "${idOf()}") ${everything()}`,
    () => `nodes(ids: ${literal(times(0, 6, () => idOf()))}) ${everything()}`,
    () =>
      `lines(first: ${int(0, 9)}, offset: ${int(0, 40)}, orderBy: ${literal(times(0, 1, () => directed('score')))}) { name score }`,
  ]

  /** A page in an order that `INDEXES` serve through a relation. */
  function pageByRelated() {
    const [target, name] = pick([
      ['Sale', 'buyer'],
      ['Sale', 'buyer.mentor'],
      ['Buyer', 'mentor'],
    ])
    const args = argumentsFor({ form: 'Page', target }, `${name}.${pick(['name', 'score'])}`)
    return `byRelated: all${target}Page(${literal(args).slice(1, -1)}) { nodes { id } ${chance(0.5) ? PAGE_INFO : ''} }`
  }

  /** A page in the key's order, of the rows that lead to one mentor. */
  function pageOfReferring() {
    const [target, name] = pick([
      ['Sale', 'buyer'],
      ['Buyer', 'mentor'],
    ])
    const args = {
      where: { [name]: { mentor: { id: idOf('Buyer') } } },
      [pick(['first', 'last'])]: int(0, 3),
      ...maybe(0.3, pick(['after', 'before']), () => cursor(target, entriesOf(target, []))),
    }
    return `referring: all${target}Page(${literal(args).slice(1, -1)}) { nodes { id } ${PAGE_INFO} }`
  }

  return `{ ${field('Query', int(1, 3))} ${chance(0.3) ? pick(others)() : ''} ${chance(0.7) ? pageByRelated() : ''} ${chance(0.2) ? pageOfReferring() : ''} }`
}
