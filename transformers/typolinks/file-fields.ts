import {
  columnOfField,
  remember,
  type MappedTable,
  type Transformer,
} from '../../lib/toolkit/index.js'
import type { LinkContext, LinkResolver } from './link-resolver.js'
import type { Search } from './link-tables.js'
import type { Site } from './site.js'

type Source = Parameters<Transformer>[2]

const REFERENCE: Search = { table: 'sys_file_reference', columns: ['uid_local'], by: 'uid' }

const FILE_PROPERTIES = ['name', 'extension', 'mime_type', 'size']
const METADATA_PROPERTIES = [
  'title',
  'alternative',
  'description',
  'width',
  'height',
  'caption',
  'copyright',
  'creator',
]

const METADATA: Search = {
  table: 'sys_file_metadata',
  columns: ['uid', 'sys_language_uid', 'l10n_parent', ...METADATA_PROPERTIES],
  by: 'file',
  omitsNulls: true,
}

/** Fields for the types of `sys_file_reference` and `sys_file`. */
export class FileFields {
  readonly #site: Site
  readonly #resolverOf: (context: LinkContext) => LinkResolver
  readonly #tables = new Map<string, MappedTable>()

  constructor(site: Site, resolverOf: (context: LinkContext) => LinkResolver) {
    this.#site = site
    this.#resolverOf = resolverOf
  }

  async url(context: LinkContext, source: Source): Promise<string | null> {
    const uid = await this.#fileUid(context, source)
    return (await this.#resolverOf(context).urlOf(`t3://file?uid=${uid}`)) ?? null
  }

  /** The reference's own value unless that is NULL, else its file's metadata's, else the file's. */
  async property(value: unknown, context: LinkContext, source: Source): Promise<unknown> {
    const name = this.#propertyName(context, source)
    if (name === 'crop')
      return typeof value === 'string' ? (value.trim() ? JSON.parse(value) : null) : value
    if (value !== null) return value
    const { tables, files } = this.#resolverOf(context)
    const uid = await this.#fileUid(context, source)
    const file = await files.find(uid)
    if (!file || FILE_PROPERTIES.includes(name)) return file?.[name] || null
    if (!tables.has(METADATA.table)) return null

    const rows = await tables.findVisible(METADATA, uid)
    const original = rows.find((row) => Number(row.sys_language_uid ?? 0) <= 0)
    const { id = 0, fallbacks = [] } =
      this.#site.languages.find((language) => language.id === context.language) ?? {}
    const translation = (id === 0 ? [] : [id, ...fallbacks])
      .map((language) =>
        rows.find(
          (row) =>
            original &&
            row.l10n_parent === original.uid &&
            Number(row.sys_language_uid) === language,
        ),
      )
      .find(Boolean)
    return (translation ?? original)?.[name] ?? null
  }

  #propertyName(context: LinkContext, source: Source): string {
    const known = ['crop', ...FILE_PROPERTIES, ...METADATA_PROPERTIES]
    const given = columnOfField(this.#tableOf(context, source), source.field)?.name ?? source.field
    const name = known.find(
      (candidate) => candidate.replace('_', '') === given.replace('_', '').toLowerCase(),
    )
    if (!name) throw new Error(`A file has no property "${given}". It has ${known.join(', ')}`)
    return name
  }

  async #fileUid(context: LinkContext, source: Source): Promise<number> {
    const { row } = source
    const { name } = this.#tableOf(context, source)
    if (name === 'sys_file') return Number(row.uid)
    if (name !== REFERENCE.table)
      throw new Error(`${source.type} is no type of sys_file_reference or sys_file`)
    const known = row.uid_local ?? row.uidLocal
    return Number(
      known ??
        (await this.#resolverOf(context).tables.find(REFERENCE, Number(row.uid)))[0]?.uid_local,
    )
  }

  #tableOf(context: LinkContext, { type }: Source): MappedTable {
    return remember(this.#tables, type, () => context.repository(type).store.table)
  }
}
