import type { LinkRow, LinkTables, Search } from './link-tables.js'
import { UnresolvedLink, encodePath, encodeSegments, parseUid, rooted } from './urls.js'

const FILE: Search = {
  table: 'sys_file',
  columns: ['storage', 'identifier', 'missing', 'extension', 'name', 'mime_type', 'size'],
  by: 'uid',
}
const FILE_BY_PATH: Search = { ...FILE, by: 'identifier' }
const STORAGE: Search = {
  table: 'sys_file_storage',
  columns: ['driver', 'configuration', 'is_public', 'is_online'],
  by: 'uid',
}

/** Stands for the web root, and has no row. */
const FALLBACK_STORAGE = 0

/** Their address is in the file on disk, not in the database. */
const ONLINE_MEDIA = ['youtube', 'vimeo']

/** Loaded for the first link to a file, so that other sites do not pay for an XML parser. */
let parser: typeof import('./flex-form.js') | undefined

interface Storage {
  readonly uid: number
  readonly row: LinkRow
  /** Its path from the web root, if it lies there. */
  readonly folder: string | undefined
  readonly baseUri: string
}

export class FileLinks {
  readonly #tables: LinkTables
  readonly #origin: string
  #storages: Promise<Storage[]> | undefined

  /** `origin` goes before the URLs that are paths. */
  constructor(tables: LinkTables, origin = '') {
    this.#tables = tables
    this.#origin = origin
  }

  async find(uid: number): Promise<LinkRow | undefined> {
    return (await this.#tables.findVisible(FILE, uid))[0]
  }

  async file(query: URLSearchParams): Promise<string> {
    if (query.has('uid')) {
      const [file] = await this.#tables.find(FILE, parseUid(query.get('uid')))
      assertAvailable(file)
      return this.#urlOf(Number(file.storage), file.identifier ?? '')
    }
    const { storage, path } = await this.#locate(query)
    // TYPO3 also links a file that it has not indexed yet, so only a row can speak against it.
    const indexed = await this.#tables.find(FILE_BY_PATH, path)
    const file = indexed.find((row) => Number(row.storage) === storage)
    if (file) assertAvailable(file)
    return this.#urlOf(storage, path)
  }

  async folder(query: URLSearchParams): Promise<string> {
    const { storage, path } = await this.#locate(query)
    return this.#urlOf(storage, path.replace(/\/?$/, '/'))
  }

  /** Reads `identifier=1:/a.pdf`, `storage=1&identifier=/a.pdf` or `identifier=fileadmin/a.pdf`. */
  async #locate(query: URLSearchParams): Promise<{ storage: number; path: string }> {
    const identifier = query.get('identifier')
    if (!identifier) throw new UnresolvedLink('it has no identifier')
    const [, given = query.get('storage') ?? '0', rest = ''] = /^(?:(\d+):)?(.*)$/s.exec(
      identifier,
    )!
    const [storage, path] = [parseUid(given), rooted(rest)]
    if (storage !== FALLBACK_STORAGE) return { storage, path }

    const [innermost] = (await this.#allStorages())
      .filter(({ folder }) => folder !== undefined && path.startsWith(`${folder}/`))
      .sort((a, b) => b.folder!.length - a.folder!.length)
    return innermost
      ? { storage: innermost.uid, path: path.slice(innermost.folder!.length) }
      : { storage, path }
  }

  async #urlOf(storage: number, path: string): Promise<string> {
    const encoded = rooted(encodeSegments(path))
    const base =
      storage === FALLBACK_STORAGE
        ? ''
        : publicBase((await this.#allStorages()).find(({ uid }) => uid === storage))
    const url = base + encoded
    return /^\/(?!\/)/.test(url) ? this.#origin + url : url
  }

  #allStorages(): Promise<Storage[]> {
    return (this.#storages ??= this.#tables.all(STORAGE).then(async (rows) => {
      const { readFlexForm } = (parser ??= await import('./flex-form.js'))
      return rows.map((row) => toStorage(row, readFlexForm(row.configuration ?? '')))
    }))
  }
}

function assertAvailable(file: LinkRow | undefined): asserts file is LinkRow {
  if (file?.isVisible !== '1' || file.missing === '1')
    throw new UnresolvedLink('the file is missing or hidden')
  if (ONLINE_MEDIA.includes(file.extension ?? ''))
    throw new UnresolvedLink('online media needs TYPO3')
}

function toStorage(row: LinkRow, settings: ReadonlyMap<string, string>): Storage {
  const setting = (name: string): string => settings.get(name) ?? ''
  const basePath = setting('basePath')
  const isLocal = (!row.driver || row.driver === 'Local') && setting('pathType') !== 'absolute'
  const folder =
    basePath && isLocal && !basePath.includes('..')
      ? rooted(basePath).replace(/\/+$/, '')
      : undefined
  return { uid: Number(row.uid), row, folder, baseUri: setting('baseUri') }
}

/** The URL of a storage's root folder, without a final slash. */
function publicBase(storage: Storage | undefined): string {
  if (storage?.row.isVisible !== '1' || storage.row.is_online === '0')
    throw new UnresolvedLink('its storage is missing or offline')
  if (storage.row.is_public === '0') throw new UnresolvedLink('a private storage needs TYPO3')
  if (storage.baseUri) return storage.baseUri.replace(/\/+$/, '')
  if (storage.folder !== undefined) return encodePath(storage.folder)
  throw new UnresolvedLink('its storage is outside the web root and has no base URI')
}
