export { typograph as default, typograph } from '../plugins/typograph.js'
export type { Typograph, TypographOptions } from '../plugins/typograph.js'
export type { MercuriusSettings } from '../plugins/graphql.js'

export type {
  Behavior,
  BehaviorAttachment,
  DeleteEvent,
  Hook,
  Lookup,
  RowSql,
  SaveEvent,
  TableBehavior,
  WriteEvent,
} from './behaviors/behavior.js'
export { enableFields, type EnableFieldsOptions } from './behaviors/enable-fields.js'
export type { RelationConfig, TableConfig, TypographConfig } from './config/types.js'
export type { Authorize, Comparator, RequestContext, Resolver, Transformer } from './context.js'
export type { Column } from './database/catalog.js'
export {
  PreparedPostgresDialect,
  type PreparedPostgresConfig,
} from './database/postgres-dialect.js'
export type { ErrorCode } from './errors.js'
export type { MappedTable } from './model/model.js'
export type { Registry } from './registry.js'
export type { Tree, TreePosition } from './behaviors/tree/tree-api.js'
export type { FindOptions } from './write/find.js'
export type { Repository, SaveOptions } from './write/repository.js'
export type { TableStore } from './write/table-store.js'
export { WriteError, type FieldError } from './write/write-error.js'
