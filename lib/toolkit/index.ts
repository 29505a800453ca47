// `fastify-typograph/toolkit`: what the shipped behaviors, transformers and sub-plugins are built from.

export type {
  Behavior,
  BehaviorAttachment,
  DeleteEvent,
  Hook,
  LanguageView,
  LockEvent,
  Lookup,
  OtherRow,
  Reading,
  RowSql,
  SaveEvent,
  TableBehavior,
  WriteEvent,
} from '../api/behavior.js'
export type { BuiltIn as Extension, Conventions, InitRules } from '../api/built-in.js'
export {
  hasForeignKey,
  isNumeric,
  isTemporal,
  isWholeNumber,
  type Column,
  type MappedTable,
  type Table,
} from '../api/catalog.js'
export type { AppOptions, CommandTools, SiteOptions } from '../api/command-tools.js'
export type { Axis, SiteConfig, Warnings } from '../api/config.js'
export type {
  Authorize,
  Comparator,
  RequestContext,
  Resolver,
  Transformer,
} from '../api/context.js'
export { CommandError, codeOf, messageOf } from '../api/errors.js'
export type { Checkup, Setup, TableFinder } from '../api/extension.js'
export { assertKnownOptions } from '../api/options.js'
export type { FindOptions, Repository, SaveOptions } from '../api/repository.js'
export type { SqlDialect } from '../api/sql-dialect.js'
export type { SelectOptions, TableStore } from '../api/store.js'
export { POSITIONS, type Tree, type TreePosition, type TreeShape } from '../api/tree.js'
export type { Typograph } from '../api/typograph.js'
export type { Row } from '../api/values.js'
export {
  WriteError,
  forbidden,
  heldBack,
  invalid,
  notFound,
  type FieldError,
  type Path,
} from '../api/write-error.js'
export { assertKnownSettings, columnSetting } from '../model/settings.js'
export { columnOfField, noSuchColumn } from '../model/tables.js'
export { fieldsOf, withholdRelation } from '../plan/slots.js'
export { isUnset, markColumn, markDeleted, unfitColumn } from '../sql/flag-columns.js'
export { tableSql } from '../sql/pieces.js'
export { chunksOf, groupBy, remember, toArray } from '../util/collections.js'
export { isUninvited } from '../util/cross-site.js'
export { isObject } from '../util/type-guards.js'
export { encodeStored } from '../values/encode.js'
