// Families of texts. A family is drawn once, as a function. Each call of it writes a text with other literals, aliases
// and spacing, most often of the same shape, and now and then with a mistake.

export const sdl = `
  scalar Even
  enum Tone { PLAIN LOUD }
  directive @note(text: String!) on FIELD | QUERY
  input Pick @oneOf { number: Int  word: String }
  input AuthorWhere { uid: IntFilter  name: StringFilter  or: [AuthorWhere!] }
  input BookWhere { uid: IntFilter  or: [BookWhere!] }
  type Query {
    author(uid: Int!, language: ID): Author
    authors(where: AuthorWhere, orderBy: [String!], language: ID): [Author!]
    books: [Book]
    echo(pick: Pick, even: Even, tone: Tone, ratio: Float, rows: [[Int!]]): String
  }
  type Author {
    uid: Int!  name: String  tenant: Int
    greeting(tone: Tone, even: Even, pick: Pick): String
    books(where: BookWhere, uid: [Int!]): [Book!]
    shelf(first: Int! = 2, after: String): BookConnection
  }
  type Book { uid: Int!  title: String!  author: Author }
  type BookConnection { nodes: [Book]  totalCount: Int! }`

const ODD_KEYS = [
  'uid',
  'name',
  'a',
  'key1000',
  'key1000',
  '__proto__',
  '__0____',
  'long'.repeat(150),
]

export function drawFamily({ int, chance, pick, times }) {
  const definitions = []
  const variables = []
  const fragments = []
  const join = (parts) => () => parts.map((part) => (part.call ? part() : part)).join('')
  let isSpoilt = false
  const errs = () => isSpoilt && chance(0.15)
  const oneOf = (good, bad) => () => pick(errs() ? bad : good)
  const gap = () => pick([' ', ' ', '  ', '\n', ', ', ' # a comment\n\t'])

  const number = oneOf([1, 2, 3, 4, 5, 6], ['2147483648', '"1"', 'null', '1.5', 'ONE', '[1]', '{}'])
  const word = oneOf(['"aa"', '"ab"', '"""aa"""', '"\\u0061b"', '"a\\"}"'], ['aa', 1, 'null', '[]'])
  const numbers = () => `[${times(0, 3, number).join()}]`
  const tone = oneOf(['PLAIN', 'LOUD', 'null'], ['QUIET', '"LOUD"', 'true'])
  const even = oneOf([2, 4, 6], [3, '"2"', '[2]', '{ a: 1, a: 2 }'])
  const choice = () =>
    oneOf(
      [`{ number: ${number()} }`, `{ word: ${word()} }`],
      ['{}', '{ number: 1, word: "a" }', '{ number: null }', '{ number: 1, other: 2 }'],
    )()
  const range = () =>
    oneOf(
      [`{ in: ${numbers()} }`, `{ in: ${number()} }`, '{ gt: 1, lt: 5 }', '{ lt: 5, gt: 1 }'],
      ['{ gt: 1, gt: 2 }', '{ near: 1 }', '{ in: [null] }', '{ isNull: 1 }'],
    )()
  const flag = oneOf(['true'], ['false', 'false', 'null', '"true"'])
  const cursor = () => (chance(0.2) ? '"damaged"' : 'null')
  const language = oneOf([0, 1, '"de"', '"en"', 'null'], ['"xx"', 1.5])

  /** A number as a literal, or as a variable with one for its default. */
  function numberOrVariable() {
    if (chance(0.7)) return number
    const name = `v${variables.length}`
    variables.push(name)
    definitions.push(join([`$${name}: Int = `, number]))
    return `$${name}`
  }

  const where = () =>
    chance(0.7)
      ? join(['{ uid: ', range, ' }'])
      : join(['{ uid: { in: [', number, ', ', numberOrVariable(), '], ne: ', number, ' } }'])

  const FIELDS = {
    Query: {
      author: ['Author', () => ['uid: ', numberOrVariable(), ' language: ', language]],
      authors: [
        'Author',
        () =>
          chance(0.5)
            ? ['where: ', where(), ' language: ', language]
            : ['where: { or: [{ name: { eq: ', word, ' } }, ', where(), '] } orderBy: "-uid"'],
      ],
      echo: [null, () => ['pick: ', choice, ' even: ', even, ' rows: [', numbers, '] ratio: 1e1']],
    },
    Author: {
      uid: [],
      name: [],
      tenant: [],
      __typename: [],
      greeting: [null, () => ['tone: ', tone, ' even: ', even, ' pick: ', choice]],
      books: [
        'Book',
        () =>
          chance(0.6)
            ? ['where: { or: [', where(), ', { uid: { gt: ', number, ' } }] }']
            : ['uid: ', numbers],
      ],
      shelf: ['BookConnection', () => ['first: ', numberOrVariable(), ' after: ', cursor]],
    },
    Book: { uid: [], title: [], author: ['Author'] },
    BookConnection: { totalCount: [], nodes: ['Book'] },
  }

  function field(type, depth) {
    const fitting = Object.keys(FIELDS[type]).filter((name) => depth > 0 || !FIELDS[type][name][0])
    const related = fitting.filter((name) => FIELDS[type][name][0])
    const name = pick(related.length > 0 && chance(0.6) ? related : fitting)
    const [target, drawArguments] = FIELDS[type][name]
    const args = drawArguments ? join(['(', ...drawArguments(), ')']) : () => ''
    const alias = chance(drawArguments ? 0.95 : 0.3)
      ? () => (errs() ? pick(ODD_KEYS) : `key${int(1000, 9999)}`) + ': '
      : () => ''
    const directive = chance(0.8)
      ? ''
      : join(chance(0.5) ? ['@include(if: ', flag, ')'] : ['@note(text: ', word, ')'])
    const below = () => (target ? selection(target, depth - 1) : '')
    const first = join([name, args, directive, below()])
    if (chance(0.9)) return join([alias, first])
    // The same key again, which merges unless the arguments have come out differently.
    const rest = join([below()])
    return () => {
      const [key, given] = [alias(), args()]
      const other = isSpoilt ? args() : given
      return `${key}${name}${given}${rest()} ${key}${name}${other}${rest()}${apart(first)}`
    }
  }

  /** Under a key of its own. It keeps the variables and fragments of the part in use. */
  const apart = (part) => ` spare${int(1000, 9999)}: ${part()}`

  function selection(type, depth) {
    const parts = times(1, 2, () => {
      if (chance(0.85)) return field(type, depth)
      const inner = selection(type, depth)
      if (chance(0.5)) return join([`... on ${type}`, inner])
      return `...F${fragments.push(join([`fragment F${fragments.length} on ${type}`, inner])) - 1}`
    })
    return join(['{', ...parts.flatMap((part) => [gap, part]), gap, '}'])
  }

  const body = selection('Query', int(2, 3))
  const head =
    definitions.length > 0 ? join(['(', ...definitions.flatMap((d) => [d, ' ']), ')']) : ''
  const text = join([head, body, ...fragments.flatMap((fragment) => [gap, fragment])])
  return () => {
    isSpoilt = chance(0.3)
    const name = `Q${int(0, 1e9)}`
    const given = variables.filter(() => chance(0.4))
    return {
      query: `${gap()}query ${name}${text()}`,
      variables: Object.fromEntries(
        given.map((name) => [name, chance(0.1) ? pick([null, null, 'x']) : int(1, 6)]),
      ),
      operationName: chance(0.5) ? undefined : chance(0.95) ? name : 'Other',
    }
  }
}
