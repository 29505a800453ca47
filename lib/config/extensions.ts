import { resolve } from 'node:path'
import type { BuiltIn, Conventions, FileRules, InitRules } from '../api/built-in.js'
import { InvalidOptionsError } from '../api/errors.js'
import type { Extension } from '../api/extension.js'
import { packageFile } from '../util/package-file.js'
import { isObject } from '../util/type-guards.js'
import { checkedExtension } from './check-extension.js'
import { readText } from './read-text.js'
import { readYaml } from './yaml-file.js'

/** What several extensions say, as if one had said it. An earlier one goes first. */
export class Extensions {
  /** Those that ship with the package, and then the host's. */
  readonly all: readonly BuiltIn[]
  /** The host's, each with what messages call it. */
  readonly ofHost: ReadonlyMap<Extension, string>
  readonly conventions: Conventions
  readonly files: FileRules

  constructor(builtIns: readonly BuiltIn[], ofHost = new Map<Extension, string>()) {
    const all: BuiltIn[] = [...builtIns, ...ofHost.keys()]
    this.all = all
    this.ofHost = ofHost
    this.conventions = all.reduceRight(
      (merged, { conventions }) => ({
        ...merged,
        ...conventions,
        defaultBehaviors: { ...conventions?.defaultBehaviors, ...merged.defaultBehaviors },
      }),
      {} as Conventions,
    )
    this.files = all.find(({ files }) => files)?.files ?? PLAIN_FILES
  }

  /** The built-ins with the host's extensions. Throws at a mistake in one of those. */
  with(given: unknown = []): Extensions {
    if (!Array.isArray(given)) throw new InvalidOptionsError('"extensions" must be a list')
    if (given.length === 0) return this
    const taken = new Set(Object.keys(this.configSchema.definitions.typograph.properties))
    const ofHost = new Map<Extension, string>()
    for (const [index, entry] of [...new Set<unknown>(given)].entries()) {
      const name = isObject(entry) && entry.name
      const label = typeof name === 'string' ? `extension "${name}"` : `extension no. ${index + 1}`
      const extension = checkedExtension(entry, label)
      for (const key of Object.keys(extension.settings ?? {})) {
        if (taken.has(key))
          throw new InvalidOptionsError(
            `The ${label} adds the setting "${key}", which exists already`,
          )
        taken.add(key)
      }
      ofHost.set(extension, label)
    }
    return new Extensions(this.all, ofHost)
  }

  /** The first answer of an `init` rule that is neither undefined nor false. */
  askInit<T>(ask: (rules: InitRules) => T | undefined): T | undefined {
    return this.all
      .map(({ init }) => init && ask(init))
      .find((answer) => answer !== undefined && answer !== false)
  }

  /** The settings that are marked with `$comment: 'guards'` because they hide rows, each with the names in it. */
  get guardingKeys(): Map<string, string[]> {
    const schemas = this.all.flatMap(({ settings = {} }) =>
      Object.entries(settings as Record<string, { $comment?: string; properties?: object }>),
    )
    return new Map(
      schemas.flatMap(([key, { $comment, properties = {} }]) =>
        $comment === 'guards' ? [[key, Object.keys(properties)]] : [],
      ),
    )
  }

  /** The JSON Schema of a site's file. */
  get configSchema(): CoreSchema {
    const schema = JSON.parse(readText(packageFile('schema/core.schema.json'))) as CoreSchema
    const { typograph, table } = schema.definitions
    for (const extension of this.all) {
      const { settings = {}, siteKeys, behaviorSettings = {} } = extension
      Object.assign(schema.properties, siteKeys)
      for (const [key, own] of Object.entries(settings)) {
        // With an id, a `$ref` such as `#/definitions/day` in a host's schema leads into that schema, and not ours.
        const id = this.ofHost.has(extension) && { $id: `settings/${encodeURIComponent(key)}` }
        typograph.properties[key] = { ...id, ...own }
      }
      for (const [name, [summary, meanings]] of Object.entries(behaviorSettings)) {
        // Descriptions only, and no types: a host may register a behavior of its own under this name.
        const properties = Object.entries(meanings).map(
          ([key, description]) => [key, { description }] as const,
        )
        table.properties.behaviors.properties[name] = {
          description: summary,
          type: ['boolean', 'object'],
          properties: Object.fromEntries(properties),
        }
      }
    }
    return schema
  }
}

interface CoreSchema {
  properties: object
  definitions: {
    typograph: { properties: Record<string, object> }
    table: { properties: { behaviors: { properties: Record<string, object> } } }
  }
}

const PLAIN_FILES: FileRules = {
  siteFolders: [],
  readSite: (file) => ({ content: readYaml(file), hasSkippedImports: false }),
  schemaPath: (entry, _index, { directory }) => resolve(directory, entry),
}
