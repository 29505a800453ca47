import { Document, isSeq } from 'yaml'
import type { EditableSite } from '../../api/command-tools.js'
import { readText } from '../../config/read-text.js'
import { displayPath } from '../../util/display-path.js'
import { readSiteDocument, spliceKey } from './site-document.js'
import { configFileOf, type Invocation } from './site.js'
import { writeText } from './write-text.js'

export function openSite(options: Invocation): EditableSite {
  const file = configFileOf(options)
  const existing = readSiteDocument(file)
  const document = existing?.contents ? existing : new Document({})
  const original = existing ? readText(file) : ''
  let text = original

  function set(key: string, value: unknown): void {
    document.set(key, document.createNode(value))
    text = spliceKey(text, document, key)
  }

  return {
    path: displayPath(file),
    text: original,
    has: (key) => document.has(key),
    set,
    append(key, item) {
      const list = document.get(key)
      if (!isSeq(list)) return set(key, [item])
      list.add(document.createNode(item))
      text = spliceKey(text, document, key)
    },
    save() {
      if (text !== original) writeText(file, text)
      return text !== original
    },
  }
}
