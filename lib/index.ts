export { typograph as default, typograph } from '../plugins/typograph.js'
export type { Typograph, TypographOptions } from '../plugins/typograph.js'
export type { MercuriusSettings } from '../plugins/graphql.js'

export type {
  Behavior,
  BehaviorAttachment,
  Lookup,
  RowSql,
  TableBehavior,
} from './behaviors/behavior.js'
export { enableFields, type EnableFieldsOptions } from './behaviors/enable-fields.js'
export type { RelationConfig, TableConfig, TypographConfig } from './config/types.js'
export type { Comparator, RequestContext, Resolver, Transformer } from './context.js'
export type { Column } from './database/catalog.js'
export {
  PreparedPostgresDialect,
  type PreparedPostgresConfig,
} from './database/postgres-dialect.js'
export type { ErrorCode } from './errors.js'
export type { MappedTable } from './model/model.js'
export type { Registry } from './registry.js'
