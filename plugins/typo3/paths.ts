import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { globSync } from 'tinyglobby'
import { UnreadableFileError } from '../../lib/api/errors.js'
import { readText } from '../../lib/config/read-text.js'
import { own } from '../../lib/util/collections.js'
import { packageFile } from '../../lib/util/package-file.js'

interface ComposerPackage {
  name?: string
  'install-path'?: string
  extra?: { 'typo3/cms'?: { 'extension-key'?: string; 'web-dir'?: string } }
}

/** Finds the files of the TYPO3 project that a configuration lies in. */
export class Typo3Paths {
  readonly #directory: string
  readonly #extensionPaths: Readonly<Record<string, unknown>>

  constructor(directory: string, extensionPaths: Readonly<Record<string, unknown>> = {}) {
    this.#directory = directory
    this.#extensionPaths = extensionPaths
  }

  /** `EXT:key/path`, an absolute path, or a path from `base`. */
  resolve(path: string, base: string): string {
    const [, key, rest] = /^EXT:([^/]+)\/?(.*)$/.exec(path) ?? []
    if (key === undefined || rest === undefined) return resolve(base, path)
    if ([key, ...rest.split(/[\\/]/)].includes('..')) {
      throw new UnreadableFileError(`${path} must stay inside its extension`)
    }
    if (key === 'fastify-typograph') return packageFile(rest)
    const configured = own(this.#extensionPaths, key)
    if (typeof configured === 'string') return resolve(this.#directory, configured, rest)
    for (const root of this.#ancestors()) {
      const extension = composerExtension(root, key) ?? classicExtension(root, key)
      if (extension) return join(extension, rest)
    }
    throw new UnreadableFileError(
      `Cannot find the extension "${key}". Name its folder in typograph.extensionPaths of the site's own file`,
    )
  }

  get webRoot(): string | undefined {
    for (const root of this.#ancestors()) {
      if (existsSync(join(root, 'typo3conf'))) return root
      const project = readJson<ComposerPackage>(join(root, 'composer.json'))
      if (project) return join(root, project.extra?.['typo3/cms']?.['web-dir'] ?? 'public')
    }
    return undefined
  }

  *#ancestors(): Generator<string> {
    for (let directory = this.#directory; ; directory = dirname(directory)) {
      yield directory
      if (directory === dirname(directory)) return
    }
  }
}

function composerExtension(root: string, key: string): string | undefined {
  const hasKey = (item?: ComposerPackage): boolean =>
    item?.extra?.['typo3/cms']?.['extension-key'] === key
  const composer = join(root, 'vendor', 'composer')
  const installed = readJson<{ packages?: ComposerPackage[] }>(
    join(composer, 'installed.json'),
  )?.packages?.find(hasKey)
  if (installed) return resolve(composer, installed['install-path'] ?? `../${installed.name}`)

  // A checkout where Composer has not run still has the project's own packages.
  if (!existsSync(join(root, 'composer.json')) && !existsSync(join(root, 'vendor')))
    return undefined
  const manifests = globSync(
    ['composer.json', 'packages/*/composer.json', 'vendor/*/*/composer.json'],
    { cwd: root, absolute: true },
  )
  const manifest = manifests.find((file) => hasKey(readJson(file)))
  return manifest && dirname(manifest)
}

function classicExtension(root: string, key: string): string | undefined {
  return ['typo3conf/ext', 'typo3/sysext', 'public/typo3conf/ext', 'public/typo3/sysext']
    .map((folder) => join(root, folder, key))
    .find((directory) => existsSync(directory))
}

function readJson<T>(file: string): T | undefined {
  if (!existsSync(file)) return undefined
  try {
    return JSON.parse(readText(file)) as T
  } catch {
    // Another package's broken manifest says nothing about the one that is looked for.
    return undefined
  }
}
