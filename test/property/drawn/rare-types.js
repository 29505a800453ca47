import { needsProduct, product } from '../../support/database.js'
import { bytes, digits, quoted, same, text } from './values.js'

// The built-in types that few tables have. `column-types.js` says what the entries mean.

const ordered = (sql, ...values) => ({ sql, isKey: values.length > 2, values: quoted(...values) })
const unordered = (sql, ...values) => ({ sql, isText: true, values: quoted(...values) })
const array = (sql, literal, value) => ({
  sql,
  isOpaque: true,
  values: [
    [`'${literal}'`, value],
    ["'{}'", []],
  ],
})

const RANGES = {
  int4: ['[9,12)', '[10,11)', '(,0)'],
  int8: ['[9,9007199254740993)', '[10,11)', '[-1,)'],
  num: ['[9.50,10]', '(10,11)', '[-1,0)'],
  date: ['[2024-03-10,2024-04-01)', '(,2020-01-01)', '[2024-10-03,)'],
  ts: ['["2024-03-10 01:00:00",)', '(,"2020-01-01 00:00:00.000001")', '("2024-03-10 01:00:00",)'],
  tstz: [
    '["2024-03-10 01:00:00+00",)',
    '(,"2020-01-01 00:00:00+00"]',
    '("2024-03-10 01:00:00+00",)',
  ],
}

export const RARE_POSTGRES_TYPES = [
  ordered(
    'inet',
    '10.0.0.9',
    '10.0.0.10',
    '10.0.0.100',
    '10.0.0.5/8',
    '9.0.0.1',
    '::1',
    '::ffff:1.2.3.4',
  ),
  ordered('cidr', '10.0.0.0/8', '9.0.0.0/8', '10.0.0.0/16', '10.0.0.9/32', '2001:db8::/32'),
  ordered('macaddr', '08:00:2b:01:02:03', '0a:00:00:00:00:00', 'ff:00:00:00:00:01'),
  ordered(
    'macaddr8',
    '08:00:2b:01:02:03:04:05',
    '0a:00:00:00:00:00:00:00',
    'ff:00:00:00:00:00:00:01',
  ),
  ordered('bit(3)', '000', '101', '011'),
  ordered('bit varying(8)', '1', '01', '00000000', '10'),
  ordered('timetz', '09:00:00+02', '08:00:00+00', '10:00:00.5+05:30'),
  ordered('pg_lsn', '9/10000000', '10/10000000', '0/A16B3748'),
  ordered('oid', '9', '10', '4294967295'),
  ...(needsProduct('PostgreSQL', '19').skip && product !== 'PGlite'
    ? []
    : [ordered('oid8', '9', '10', '18446744073709551615')]),
  ordered('xid8', '9', '10', '100'),
  ordered('tid', '(9,1)', '(10,1)', '(0,2)'),
  ordered('name', 'a', 'B', 'é'),
  ordered('"char"', 'a', 'B', 'z'),
  ordered('money', '$9.00', '$10.00', '-$1,234.50'),
  ordered('tsvector', "'a':1 'cat':2", "'b'", "'zebra'"),
  ordered('tsquery', "'a' & 'b'", "'z'"),
  ...Object.entries(RANGES).flatMap(([name, values]) => [
    ordered(`${name}range`, 'empty', ...values),
    ordered(`${name}multirange`, '{}', ...values.map((value) => `{${value}}`)),
  ]),
  unordered('point', '(1.5,2)', '(10,-0.25)', '(1e+20,1e-05)'),
  unordered('line', '{1,-1,0}', '{0,1,2}'),
  unordered('lseg', '[(0,0),(1,1)]', '[(2,2),(3,3)]'),
  unordered('box', '(1,1),(0,0)', '(3,3),(2,2)'),
  unordered('path', '[(0,0),(1,1)]', '((0,0),(1,1),(2,0))'),
  unordered('polygon', '((0,0),(1,1),(2,0))', '((0,0),(2,2),(4,0))'),
  unordered('circle', '<(0,0),1>', '<(5,5.5),1>'),
  unordered('xml', '<a>1</a>', '<b/>'),
  unordered('jsonpath', '$."a"', '$."b"[0]'),
  unordered('xid', '9', '10'),
  unordered('cid', '9', '10'),
  unordered('pg_snapshot', '10:20:10,14', '9:9:'),
  unordered('txid_snapshot', '10:20:10,14', '9:9:'),
  unordered('regclass', 'pg_class', 'pg_am'),
  unordered('regtype', 'integer', 'boolean'),
  { ...ordered('pair', '(10,a)', '(9,)', '(9,b)', '(,)'), isKey: false },
  unordered('pin', '(10,"(1,2)")', '(9,)'),
  {
    sql: 'json',
    isOpaque: true,
    values: [
      [`'{"a":  1.5}'`, { a: 1.5 }],
      ["'[]'", []],
    ],
  },
  array('inet[]', '{10.0.0.9,10.0.0.0/8}', ['10.0.0.9', '10.0.0.0/8']),
  array('mood[]', '{"in review",NULL,done}', ['IN_REVIEW', null, 'DONE']),
  array('positive[]', '[0:1]={1,5}', [1, 5]),
  array('numeric[]', '{1.50,123456789012345678.91}', ['1.50', '123456789012345678.91']),
  array('bigint[]', '{9007199254740993}', ['9007199254740993']),
  array('boolean[]', '{t,f}', [true, false]),
  array('text[]', '{"a,b","NULL",""}', ['a,b', 'NULL', '']),
  array('timestamp[]', '{"2024-03-10 02:30:00.000001"}', ['2024-03-10T02:30:00.000001']),
  array('timestamptz[]', '{"2024-03-10 02:30:00.000001+01"}', ['2024-03-10T01:30:00.000001Z']),
  array('interval[]', '{"-1 days +02:00:00.5",-00:00:10}', ['-1 days +02:00:00.5', '-00:00:10']),
  array('point[]', '{"(1.5,2)"}', ['(1.5,2)']),
  array('box[]', '{(1,1),(0,0);(3,3),(2,2)}', ['(1,1),(0,0)', '(3,3),(2,2)']),
  array('int4range[]', '{"[1,2)",empty}', ['[1,2)', 'empty']),
  array('jsonb[]', '{"{\\"a\\": 1}",2,"\\"3\\""}', [{ a: 1 }, 2, '3']),
]

const shape = (sql, ...values) => ({
  sql,
  isOpaque: true,
  values: values.map((value) => [`st_geomfromtext('${value}')`, value]),
})

const isMariadb = product === 'MariaDB'

export const RARE_MYSQL_TYPES = [
  { sql: 'tinyint', isKey: true, values: same(-128, 0, 9, 10, 127) },
  { sql: 'mediumint unsigned', isKey: true, values: same(0, 9, 10, 16777215) },
  { sql: 'int(5) unsigned zerofill', values: digits('9', '10', '4294967295') },
  { sql: 'bit(1)', values: same(true, false) },
  { sql: 'bit(8)', isKey: true, values: same(0, 9, 10, 255) },
  { sql: 'bit(64)', values: digits('0', '9', '10', '9007199254740993', '18446744073709551615') },
  { sql: 'char(3)', isKey: true, values: text('0', 'a', 'ab', 'abc', '') },
  { sql: 'binary(2)', isKey: true, values: bytes('0000', '5c78', 'ff00') },
  {
    sql: 'time(3)',
    isKey: true,
    values: quoted('00:00:00.500', '120:00:00.000', '99:00:00.001', '-00:00:01.000'),
  },
  ...['tiny', 'medium', 'long'].map((size) => ({
    sql: `${size}text`,
    values: text('a', 'B', '😀'),
  })),
  ...['tiny', '', 'medium', 'long'].map((size) => ({
    sql: `${size}blob`,
    values: bytes('', '00', 'ff00'),
  })),
  shape('point', 'POINT(1.5 2)', 'POINT(-10 0)'),
  shape('linestring', 'LINESTRING(0 0,1 1)'),
  shape('polygon', 'POLYGON((0 0,1 1,2 0,0 0))'),
  shape('multipoint', isMariadb ? 'MULTIPOINT(0 0,1 1)' : 'MULTIPOINT((0 0),(1 1))'),
  shape('multilinestring', 'MULTILINESTRING((0 0,1 1),(2 2,3 3))'),
  shape('multipolygon', 'MULTIPOLYGON(((0 0,1 1,2 0,0 0)))'),
  shape('geometrycollection', 'GEOMETRYCOLLECTION(POINT(1 2),LINESTRING(0 0,1 1))'),
  shape('geometry', 'POINT(1 2)', 'LINESTRING(0 0,1 1)'),
  ...(isMariadb
    ? [
        ordered('inet4', '10.0.0.9', '10.0.0.10', '10.0.0.100', '9.0.0.1'),
        ordered('inet6', '::9', '::10', '2001:db8::1', '::ffff:10.0.0.9', 'ff::'),
      ]
    : []),
  ...(needsProduct('MySQL', '9').skip
    ? []
    : [
        {
          sql: 'vector(2)',
          isOpaque: true,
          values: ['[0.1,2]', '[-1,1.2345678]'].map((value) => [
            `string_to_vector('${value}')`,
            value,
          ]),
        },
      ]),
]
