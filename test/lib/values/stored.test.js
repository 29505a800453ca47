// The database makes no difference to this file.
import { GraphQLBoolean, GraphQLFloat, GraphQLInt, GraphQLList, GraphQLScalarType } from 'graphql'
import { fieldDecoder } from '../../../dist/lib/values/decode.js'
import { storedDecoder } from '../../../dist/lib/values/stored.js'
import t from '../../support/tap.js'

const column = (kind, more) => ({ name: 'c', kind, sqlType: kind, ...more })
const unreadable = { name: 'UnreadableValue', message: /^The column "c" has given a value/ }

const KINDS = {
  integer: {
    reads: [
      ['0', 0],
      ['-12', -12],
      ['2147483647', 2147483647],
      [7, 7],
    ],
    refuses: ['3.00', '', ' 3', '1e3', '0x10', 'abc', 't', '-', '9007199254740993', 2.5],
  },
  bigint: {
    reads: [['-9223372036854775808', '-9223372036854775808']],
    refuses: ['3.00', '', 'k5'],
  },
  decimal: {
    reads: [
      ['3.00', '3.00'],
      ['NaN', 'NaN'],
    ],
    refuses: ['', '$3.00', '3,00', 'x'],
  },
  float: {
    reads: [
      ['1e+20', 1e20],
      ['-Infinity', -Infinity],
      ['-0.5', -0.5],
    ],
    refuses: ['', ' ', '0x10', '2024-03-10'],
  },
  boolean: {
    reads: [
      ['t', true],
      ['f', false],
      [true, true],
    ],
    refuses: ['', '2', 'maybe'],
  },
  text: { reads: [['3', '3']], refuses: [3, true] },
  uuid: {
    reads: [['7d3f0c1e-52aa-4b7e-9c11-0e5f6a7b8c9d', '7d3f0c1e-52aa-4b7e-9c11-0e5f6a7b8c9d']],
    refuses: ['5', ''],
  },
  binary: {
    reads: [
      ['\\x6869', 'aGk='],
      ['', ''],
    ],
    refuses: ['hello', '686'],
  },
  date: {
    reads: [
      ['2024-03-10', '2024-03-10'],
      ['infinity', 'infinity'],
    ],
    refuses: ['2024-03-10T02:30:00', '20240310', 'soon'],
  },
  timestamp: {
    reads: [['2024-03-10 02:30:00', '2024-03-10T02:30:00']],
    refuses: ['2024-03-10', '2024-03-10T02:30:00+00:00', '1710037800', 'soon'],
  },
  instant: {
    reads: [['2024-03-10T03:30:00+01:00', '2024-03-10T02:30:00Z']],
    refuses: ['2024-03-10', '2024-03-10T02:30:00', '1710037800'],
  },
}

for (const [kind, { reads, refuses }] of Object.entries(KINDS)) {
  t.test(`the decoder of ${kind} takes only what that type can give`, async (t) => {
    const decode = storedDecoder(column(kind))
    for (const [raw, value] of reads) t.equal(decode(raw), value)
    for (const raw of refuses) t.throws(() => decode(raw), unreadable, JSON.stringify(raw))
  })
}

t.test("so do the decoders of a field's type", async (t) => {
  const dateTime = new GraphQLScalarType({ name: 'DateTime' })
  for (const [of, type, raw] of [
    [column('decimal'), GraphQLFloat, ''],
    [column('integer'), GraphQLBoolean, 'no'],
    [column('integer'), dateTime, '2024-03-10'],
    [column('other', { moneyScale: 2 }), GraphQLFloat, '3'],
    [column('other', { moneyScale: 2 }), GraphQLFloat, '3.5'],
    [column('integer', { isArray: true }), new GraphQLList(GraphQLInt), '["3.00"]'],
    [column('integer', { isArray: true }), new GraphQLList(GraphQLInt), '3'],
  ])
    t.throws(() => fieldDecoder(of, type)(raw), unreadable, raw)
})

t.test('text that is neither true nor false is an error for its field', async (t) => {
  const decode = fieldDecoder(column('text'), GraphQLBoolean)
  t.same(['Yes', 'off', ''].map(decode), [true, false, false])
  t.match(decode('ja'), { message: 'The stored text means neither true nor false' })
})
