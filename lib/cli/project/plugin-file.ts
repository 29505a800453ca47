import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { FastifyPluginAsync } from 'fastify'
import { CommandError, codeOf, messageOf } from '../../api/errors.js'
import type { Row } from '../../api/values.js'
import { isObject, isPlainObject } from '../../util/type-guards.js'
import { assertNoneMisnamed } from './misnamed-exports.js'

/** What one `--plugin` file exports. */
export interface PluginFile {
  readonly path: string
  readonly plugin: FastifyPluginAsync | undefined
  readonly extensions: readonly unknown[]
  readonly options: Readonly<Row>
}

export type Import = (url: string) => Promise<unknown>

export async function importPluginFile(path: string, load: Import): Promise<PluginFile> {
  const module = await load(pathToFileURL(resolve(path)).href).catch((error: unknown) => {
    const message = `Cannot load the plugin ${path}: ${messageOf(error)}${hintOnTypeScript(path, error)}`
    throw new CommandError(message, { cause: error })
  })
  const exported = exportsOf(module as Row)
  assertNoneMisnamed(path, exported)

  const { default: plugin, extensions, options } = exported
  if (extensions !== undefined && !Array.isArray(extensions))
    throw new CommandError(`${path} must export "extensions" as a list`)
  if (options !== undefined && !isPlainObject(options))
    throw new CommandError(`${path} must export "options" as a plain object`)
  if (plugin === undefined ? !extensions && !options : typeof plugin !== 'function')
    throw new CommandError(
      `${path} must have a Fastify plugin as its default export, or export "options" or "extensions"`,
    )
  return {
    path,
    plugin: plugin as PluginFile['plugin'],
    extensions: extensions ?? [],
    options: options ?? {},
  }
}

/** A CommonJS file has all of its exports on its default, and Node finds only some of them by name. */
function exportsOf({ default: main, ...named }: Row): Row {
  // Newer versions of Node repeat the default under this name.
  delete named['module.exports']
  if (typeof main === 'function') {
    // fastify-plugin puts a plugin on itself, under its name.
    const attached = Object.entries(main).filter(([, value]) => value !== main)
    return { ...Object.fromEntries(attached), ...named, default: main }
  }
  const holdsExports =
    isObject(main) && ['default', 'options', 'extensions'].some((name) => Object.hasOwn(main, name))
  return holdsExports ? { ...main, ...named } : { ...named, default: main }
}

const WITH_TSX = `install tsx and put NODE_OPTIONS='--import tsx' before the command`

function hintOnTypeScript(path: string, error: unknown): string {
  const code = codeOf(error)
  const isTypeScript = (text: string): boolean => /\.[cm]?tsx?\b/.test(text)
  const stripsTypes = Boolean((process.features as { typescript?: unknown }).typescript)
  // The file that Node does not know may be one that a JavaScript plugin imports.
  const isUnknown = code === 'ERR_UNKNOWN_FILE_EXTENSION' && isTypeScript(messageOf(error))
  if (isUnknown && !stripsTypes)
    return `\nNode ${process.versions.node} does not read TypeScript. Use Node 22.18 or later, or ${WITH_TSX}, or compile the file and name the JavaScript`
  const needsCompiler =
    error instanceof SyntaxError || (code === 'ERR_MODULE_NOT_FOUND' && existsSync(path))
  return isUnknown || (needsCompiler && isTypeScript(path))
    ? `\nNode does not compile TypeScript: it needs "import type" for types and the ending .ts in imports, and knows no enums. If that is the cause, ${WITH_TSX}`
    : ''
}
