import { UUID_TYPE, product } from '../../support/database.js'
import { RARE_MYSQL_TYPES, RARE_POSTGRES_TYPES } from './rare-types.js'
import { bytes, digits, quoted, same, text, times } from './values.js'

/**
 * `isKey`: it can be a key. `isOpaque`: it is read, but neither filtered nor ordered by. `isText`: it has no order
 * of its own, and is compared as its text. Where they have one, the values' order is not that of their texts.
 */
export function columnTypes(isMysql) {
  const WORDS = text('0', '', 'a', 'B', 'é', "o'k", 'x\\y', '1,2', '😀', '50%', 'null', ' z')

  const shared = [
    { sql: 'integer', isKey: true, values: same(0, 1, 2, -1, -70, 10, 2147483647, -2147483648) },
    { sql: 'smallint', isKey: true, values: same(0, 1, 3, -5, 32767, 9) },
    {
      sql: 'bigint',
      isKey: true,
      values: digits(
        '0',
        '1',
        '-1',
        '9007199254740993',
        '9007199254740992',
        '9223372036854775807',
        '-9223372036854775808',
      ),
    },
    // Under a collation that ignores case and accents, these spell the same keys.
    {
      sql: 'varchar(20)',
      isKey: true,
      values: WORDS,
      // MySQL's default collation counts a space at the end.
      spellings: isMysql && {
        a: ['A', 'ä', product === 'MySQL' ? 'Ä' : 'a '],
        é: ['e', 'É'],
        B: ['b'],
      },
    },
    {
      sql: 'decimal(20,2)',
      isKey: true,
      values: digits(
        '0.00',
        '1.50',
        '-1.50',
        '10.00',
        '123456789012345678.91',
        '123456789012345678.92',
      ),
    },
    {
      sql: 'date',
      isKey: true,
      values: quoted('2024-03-10', '1969-12-31', '2024-10-03', '1000-01-01', '9999-12-31'),
    },
    {
      sql: UUID_TYPE,
      isKey: true,
      values: quoted(
        ...['0', '1', '7', 'a', 'f'].map(
          (digit) => `${digit.repeat(8)}-1111-4111-8111-${digit.repeat(12)}`,
        ),
      ),
    },
    {
      sql: isMysql ? 'varbinary(8)' : 'bytea',
      isKey: true,
      values: bytes('', '00', '30', '5c78', 'ff00', '6869'),
    },
    { sql: 'text', values: WORDS },
    { sql: 'decimal(8,2)', values: same(0, 0.1, -2.25, 99.99) },
    {
      sql: 'double precision',
      values: same(0, 1 / 3, 2 / 3, 0.1 + 0.2, 0.3, -1e-300, 1.2345678901234567e200),
    },
    { sql: 'boolean', values: same(true, false) },
    {
      sql: isMysql ? 'datetime(6)' : 'timestamp',
      isKey: true,
      values: times(
        '',
        '2024-03-10T02:30:00',
        '2024-03-10T02:30:00.000001',
        '2024-10-27T02:30:00.5',
        '1960-01-01T00:00:00',
      ),
    },
    {
      sql: isMysql ? 'timestamp(6)' : 'timestamptz',
      values: times(
        'Z',
        '2024-03-10T02:30:00',
        '2024-03-10T02:30:00.000001',
        '2001-10-28T01:30:00',
      ),
    },
    {
      sql: 'time',
      isKey: true,
      values: quoted(
        '00:00:00',
        '09:05:00',
        '23:59:59',
        '24:00:00',
        ...(isMysql ? ['120:00:00', '99:00:00', '-01:00:00'] : []),
      ),
    },
    {
      sql: isMysql ? "enum('todo', 'in review', 'done')" : 'mood',
      isKey: true,
      values: [
        ["'todo'", 'TODO'],
        ["'in review'", 'IN_REVIEW'],
        ["'done'", 'DONE'],
      ],
    },
    {
      sql: isMysql ? 'json' : 'jsonb',
      isOpaque: true,
      values: [{ a: [1, null] }, 'text', 0, [], false].map((value) => [
        `'${JSON.stringify(value)}'`,
        value,
      ]),
    },
  ]
  const postgres = [
    { sql: 'real', values: same(0, 0.1, 1.2345678, -16777216) },
    {
      sql: 'char(3)',
      isKey: true,
      values: [
        ['0', '0  '],
        ['a', 'a  '],
        ['ab', 'ab '],
        ['abc', 'abc'],
        ['', '   '],
      ].map(([stored, shown]) => [`'${stored}'`, shown]),
    },
    { sql: 'positive', isKey: true, values: same(0, 1, 5, 1000) },
    { sql: 'interval', values: quoted('1 day', '02:00:00', '1 year 2 mons', '-1 days +02:00:00') },
    {
      sql: 'bytea[]',
      isOpaque: true,
      values: [
        ["array['hi', '\\x5c00', null]::bytea[]", ['aGk=', 'XAA=', null]],
        ["'{}'", []],
      ],
    },
    { sql: 'float8[]', isOpaque: true, values: [[`'{${1 / 3},NULL}'`, [1 / 3, null]]] },
    { sql: 'date[]', isOpaque: true, values: [["'{2024-03-10}'", ['2024-03-10']]] },
  ]
  const mysql = [
    {
      sql: 'bigint unsigned',
      isKey: true,
      values: digits(
        '0',
        '1',
        '9223372036854775808',
        '18446744073709551615',
        '18446744073709551614',
      ),
    },
    {
      sql: 'varchar(20) collate utf8mb4_bin',
      isKey: true,
      values: [...WORDS, ...text('A', 'e')],
      spellings: { a: ['a '] },
    },
    {
      sql: 'varchar(20) character set latin1',
      isKey: true,
      values: text('0', '', 'a', 'å', 'é', 'B'),
      spellings: { a: ['A'], é: ['e'], å: ['Å'] },
    },
    { sql: 'float', values: same(0, 0.1, -2.5, 123456) },
    { sql: 'year', isKey: true, values: same(1901, 1999, 2024, 2155) },
    {
      sql: "set('red', 'dark red')",
      isOpaque: true,
      values: [[], ['red'], ['red', 'dark red']].map((value) => [`'${value}'`, value]),
    },
  ]
  return [
    ...shared,
    ...(isMysql ? [...mysql, ...RARE_MYSQL_TYPES] : [...postgres, ...RARE_POSTGRES_TYPES]),
  ]
}

export const POSTGRES_TYPES = `create type mood as enum ('todo', 'in review', 'done');
create domain positive as integer check (value >= 0);
create type pair as (amount integer, unit varchar(5));
create type pin as (floor positive, place point);`
