import { XMLParser } from 'fast-xml-parser'
import { remember } from '../../lib/objects.js'
import type { LinkRow, LinkTables, Search } from './link-tables.js'
import { UnresolvedLink, encodePath, encodeSegment, parseUid, rooted } from './urls.js'

const FILE: Search = {
  table: 'sys_file',
  columns: ['storage', 'identifier', 'missing', 'extension'],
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

const xml = new XMLParser({
  ignoreAttributes: false,
  parseTagValue: false,
  isArray: (name) => ['sheet', 'language', 'field', 'value'].includes(name),
})

interface FlexForm {
  T3FlexForms?: {
    data?: {
      sheet?: { language?: { field?: { '@_index': string; value?: { '#text'?: string }[] }[] }[] }[]
    }
  }
}

export class FileLinks {
  readonly #tables: LinkTables
  readonly #bases = new Map<LinkRow, string>()

  constructor(tables: LinkTables) {
    this.#tables = tables
  }

  async file(query: URLSearchParams): Promise<string> {
    if (query.has('uid')) {
      const [file] = await this.#tables.find(FILE, parseUid(query.get('uid')))
      assertAvailable(file)
      return this.#urlOf(Number(file.storage), file.identifier ?? '')
    }
    const { storage, path } = locate(query)
    // TYPO3 also links a file that it has not indexed yet, so only a row can speak against it.
    const indexed = await this.#tables.find(FILE_BY_PATH, path)
    const file = indexed.find((row) => Number(row.storage) === storage)
    if (file) assertAvailable(file)
    return this.#urlOf(storage, path)
  }

  folder(query: URLSearchParams): Promise<string> {
    const { storage, path } = locate(query)
    return this.#urlOf(storage, path.replace(/\/?$/, '/'))
  }

  async #urlOf(storageUid: number, path: string): Promise<string> {
    const segments = path.split('/')
    if (segments.includes('..')) throw new UnresolvedLink('its path leaves the storage')
    const encoded = rooted(segments.map(encodeSegment).join('/'))
    if (storageUid === FALLBACK_STORAGE) return encoded
    const [storage] = await this.#tables.findVisible(STORAGE, storageUid)
    if (!storage || storage.is_online === '0')
      throw new UnresolvedLink('its storage is missing or offline')
    return remember(this.#bases, storage, () => publicBase(storage)) + encoded
  }
}

function assertAvailable(file: LinkRow | undefined): asserts file is LinkRow {
  if (file?.isVisible !== '1' || file.missing === '1')
    throw new UnresolvedLink('the file is missing or hidden')
  if (ONLINE_MEDIA.includes(file.extension ?? ''))
    throw new UnresolvedLink('online media needs TYPO3')
}

/** Reads `identifier=1:/a.pdf`, `storage=1&identifier=/a.pdf` or `identifier=fileadmin/a.pdf`. */
function locate(query: URLSearchParams): { storage: number; path: string } {
  const identifier = query.get('identifier')
  if (!identifier || identifier.includes('\0'))
    throw new UnresolvedLink('it has no valid identifier')
  const [, storage = query.get('storage') ?? '0', path = ''] = /^(?:(\d+):)?(.*)$/s.exec(
    identifier,
  )!
  return { storage: parseUid(storage), path: rooted(path) }
}

/** The URL of a storage's root folder, without a final slash. */
function publicBase({ configuration = '', driver, is_public: isPublic }: LinkRow): string {
  const sheets = (xml.parse(configuration) as FlexForm).T3FlexForms?.data?.sheet ?? []
  const fields = sheets.flatMap((sheet) => sheet.language?.[0]?.field ?? [])
  const setting = (name: string): string =>
    fields.find((field) => field['@_index'] === name)?.value?.[0]?.['#text'] ?? ''

  if (isPublic === '0') throw new UnresolvedLink('a private storage needs TYPO3')
  if (setting('baseUri')) return setting('baseUri').replace(/\/+$/, '')
  const basePath = setting('basePath')
  const isInWebRoot =
    (!driver || driver === 'Local') &&
    setting('pathType') !== 'absolute' &&
    !basePath.includes('..')
  if (!basePath || !isInWebRoot)
    throw new UnresolvedLink('its storage is outside the web root and has no base URI')
  return encodePath(rooted(basePath)).replace(/\/+$/, '')
}
