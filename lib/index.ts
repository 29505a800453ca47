export { typograph as default, typograph, type TypographOptions } from '../plugins/typograph.js'
export type { TypographConfig } from '../plugins/built-ins.js'
export type { MercuriusSettings } from '../plugins/mercurius/register.js'
export { enableFields, type EnableFieldsOptions } from '../plugins/typo3/behaviors/enable-fields.js'
export type { AccessConfig, Identify, Identity, SessionSettings } from './api/access.js'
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
} from './api/behavior.js'
export type { Column, MappedTable } from './api/catalog.js'
export type { CommandTools } from './api/command-tools.js'
export type { ComputedOptions, ComputedResolver } from './api/computed.js'
export type { RelationConfig, TableConfig } from './api/config.js'
export type { Authorize, Comparator, RequestContext, Resolver, Transformer } from './api/context.js'
export type { ErrorCode } from './api/errors.js'
export type { Checkup, Extension, Provided, Setup, TablesRead } from './api/extension.js'
export type {
  FindOptions,
  GetOptions,
  Repository,
  SaveOptions,
  UpsertOptions,
  WriteOptions,
} from './api/repository.js'
export type { Sites, Tables } from './api/sites.js'
export type { TableStore } from './api/store.js'
export type { Tree, TreePosition } from './api/tree.js'
export type { InputOf, OpenRecord, RecordOf, TypeName, WhereOf } from './api/typed-records.js'
export type { BehaviorMembers, RepositoryOf } from './api/typed-repository.js'
export type { ComputedResolverOf, ResolverOf, ResultOf } from './api/typed-resolvers.js'
export type { Registry, Typograph } from './api/typograph.js'
export { WriteError, type FieldError } from './api/write-error.js'
export { PreparedPostgresDialect, type PreparedPostgresConfig } from './dialects/postgres/driver.js'
