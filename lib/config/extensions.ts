import { resolve } from 'node:path'
import type { Conventions, Extension, FileRules, InitRules } from '../api/extension.js'
import { packageFile } from '../util/package-file.js'
import { readText } from './read-text.js'
import { readYaml } from './yaml-file.js'

/** What several extensions say, as if one had said it. An earlier one goes first. */
export class Extensions {
  readonly all: readonly Extension[]
  readonly conventions: Conventions
  readonly files: FileRules

  constructor(all: readonly Extension[]) {
    this.all = all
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

  /** The first answer of an `init` rule that is neither undefined nor false. */
  askInit<T>(ask: (rules: InitRules) => T | undefined): T | undefined {
    return this.all
      .map(({ init }) => init && ask(init))
      .find((answer) => answer !== undefined && answer !== false)
  }

  /** The keys that hide rows, each with the names in it. */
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
  get configSchema(): object {
    const schema = JSON.parse(readText(packageFile('schema/core.schema.json'))) as CoreSchema
    const { typograph, table } = schema.definitions
    for (const { settings, siteKeys, behaviorSettings = {} } of this.all) {
      Object.assign(schema.properties, siteKeys)
      Object.assign(typograph.properties, settings)
      for (const [name, [summary, meanings]] of Object.entries(behaviorSettings)) {
        // No stricter than for any behavior, since a host may register its own under this name.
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
    typograph: { properties: object }
    table: { properties: { behaviors: { properties: Record<string, object> } } }
  }
}

const PLAIN_FILES: FileRules = {
  siteFolders: [],
  readSite: (file) => ({ content: readYaml(file), hasSkippedImports: false }),
  schemaPath: (entry, _index, { directory }) => resolve(directory, entry),
}
