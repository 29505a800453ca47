import type { TableStore } from './store.js'
import type { Tree } from './tree.js'
import type { Row } from './values.js'

export interface FindOptions {
  /** Fields with values, lists or operators; `and`, `or` and `not`; relations. */
  where?: Readonly<Row>
  orderBy?: string | readonly string[]
  limit?: number
  offset?: number
  /** Relations to load, such as `comments.author`. */
  contain?: readonly string[]
}

export interface GetOptions extends Pick<FindOptions, 'contain'> {
  /** Keeps others from changing the row until the transaction ends. */
  lock?: boolean
}

export interface WriteOptions extends Pick<FindOptions, 'contain'> {
  /** What may be written, such as `title` and `tags.name`. All else is left out. */
  fields?: readonly string[]
}

export interface SaveOptions extends WriteOptions {
  /** Inserts although the data has a key. */
  isNew?: boolean
}

export interface UpsertOptions extends WriteOptions {
  /** The fields of a unique index by which the record is found. Default: the key. */
  conflict?: readonly string[]
}

/** `tree` and the methods of `softDelete` are there if the table has that behavior. */
export type Repository = CoreRepository &
  SoftDeleteMethods & { readonly tree: Tree } & Record<string, unknown>

/** Reads and writes the records of one type, in its field names. */
export interface CoreRepository {
  readonly type: string
  /** The fields that hold the key. */
  readonly keyFields: readonly string[]
  /** The same table in column names, without hooks. */
  readonly store: TableStore
  /** A repository that leaves these behaviors out: their conditions and their hooks. */
  without(...behaviors: string[]): Repository
  columnOf(fieldName: string): string
  /** Every repository call inside `work` joins the transaction, whatever its type. */
  transaction<T>(work: (repository: Repository) => Promise<T>): Promise<T>
  /** Throws if there is no such record. A key of several columns is an object of its fields. */
  get(key: unknown, options?: GetOptions): Promise<Row>
  find(options?: FindOptions): Promise<Row[]>
  find(finder: string, options?: Readonly<Row>): Promise<Row[]>
  count(where?: Readonly<Row>): Promise<number>
  exists(where?: Readonly<Row>): Promise<boolean>
  /** Inserts, or updates when given a key. Returns the record with the relations that were given. */
  save(data: Readonly<Row>, options?: SaveOptions): Promise<Row>
  saveMany(records: readonly Readonly<Row>[], options?: SaveOptions): Promise<Row[]>
  /** Inserts. This record and those in it may bring their own keys. */
  create(data: Readonly<Row>, options?: WriteOptions): Promise<Row>
  /** Changes the record whose key the data has. */
  update(data: Readonly<Row>, options?: WriteOptions): Promise<Row>
  /** Updates the record if it exists, and else inserts it. */
  upsert(data: Readonly<Row>, options?: UpsertOptions): Promise<Row>
  /** The first record with these values. If there is none, one is made from them and `defaults`. */
  findOrCreate(values: Readonly<Row>, defaults?: Readonly<Row>): Promise<Row>
  /** One statement, for which no hook runs. Returns the number of rows that match. */
  updateAll(data: Readonly<Row>, where: Readonly<Row>): Promise<number>
  /** False if there is no such record. */
  delete(key: unknown): Promise<boolean>
  /** Deletes each record that matches, as `delete` would, and returns their number. */
  deleteAll(where: Readonly<Row>): Promise<number>
  /** Adds to a relation, whatever its `saveStrategy`. `targets` are keys or records. */
  link(key: unknown, relation: string, targets: unknown): Promise<void>
  unlink(key: unknown, relation: string, targets: unknown): Promise<void>
}

export interface SoftDeleteMethods<Key = unknown> {
  /** Brings one row back. False if there is no such deleted row. */
  undelete(key: Key): Promise<boolean>
  /** Removes a row for good, whether or not it is marked. */
  hardDelete(key: Key): Promise<boolean>
  /** Removes every marked row for good, and returns their number. */
  purge(): Promise<number>
}
