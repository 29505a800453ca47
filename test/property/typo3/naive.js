// TYPO3's rules for languages and page access, row by row and with no SQL.

const PARENT = { tt_content: 'l18n_parent' }
const parentOf = (table, row) => row[PARENT[table] ?? 'l10n_parent'] ?? 0
const bySorting = (direction) => (a, b) => direction * (a.sorting - b.sorting) || a.uid - b.uid

export class NaiveSite {
  constructor(world, { languageId, fallbackType, fallbacks }, groups) {
    Object.assign(this, { world, language: languageId, type: fallbackType, fallbacks, groups })
  }

  isEnabled(row, { ignoresGroups = false } = {}) {
    const now = Date.now() / 1000
    const admits =
      ignoresGroups ||
      !row.fe_group ||
      row.fe_group.split(',').some((group) => this.groups.includes(Number(group)))
    return (
      !row.deleted &&
      !row.hidden &&
      !(row.starttime > now) &&
      !(row.endtime > 0 && row.endtime <= now) &&
      admits
    )
  }

  isOpen(uid) {
    const find = (wanted) => this.world.pages.find((page) => page.uid === wanted)
    let page = find(uid)
    if (!page || !this.isEnabled(page) || page.doktype === 6 || page.doktype === 255) return false
    for (let steps = 0; page.pid !== 0; steps++) {
      page = find(page.pid)
      if (!page || page.deleted || page.doktype === 6 || steps > 99) return false
      if (page.extendToSubpages && !this.isEnabled(page)) return false
    }
    return true
  }

  isVisible(table, row) {
    if (!row || !this.isEnabled(row)) return false
    return table === 'pages'
      ? this.isOpen(row.l10n_parent || row.uid)
      : row.pid === 0 || this.isOpen(row.pid)
  }

  /** A visible row of the default language as it is shown, if it is. */
  overlaid(table, row) {
    const isPage = table === 'pages'
    const own = { ...row, ownUid: row.uid }
    if (this.language === 0) return isPage && row.l18n_cfg & 1 ? undefined : own
    if (row.sys_language_uid === -1 || (row.pid === 0 && !isPage && table !== 'sys_category'))
      return own
    for (const language of [this.language, ...this.fallbacks].filter(Boolean)) {
      const translation = this.world[table].find(
        (other) =>
          parentOf(table, other) === row.uid &&
          other.sys_language_uid === language &&
          (isPage || other.pid === row.pid) &&
          this.isEnabled(other, { ignoresGroups: isPage }),
      )
      if (!translation) continue
      if (isPage && row.l18n_cfg & 2 && language !== this.language) return undefined
      return { ...translation, uid: row.uid, pid: row.pid, ownUid: translation.uid }
    }
    if (isPage) return this.fallbacks.includes(0) && !row.l18n_cfg ? own : undefined
    return this.type === 'strict' ? undefined : own
  }

  all(table) {
    return this.world[table].flatMap((row) => {
      const [language, own] = [row.sys_language_uid, { ...row, ownUid: row.uid }]
      if (!this.isVisible(table, row)) return []
      if (this.type === 'free' && this.language !== 0 && table !== 'pages')
        return language === this.language || language === -1 ? own : []
      if (language <= 0) return this.overlaid(table, row) ?? []
      return language === this.language && !parentOf(table, row) && table !== 'pages' ? own : []
    })
  }

  target(table, uid) {
    const find = (wanted) => this.world[table].find((row) => row.uid === wanted)
    const row = find(uid)
    if (!this.isVisible(table, row)) return undefined
    if (row.sys_language_uid <= 0) return this.overlaid(table, row)
    const stands =
      this.type === 'free' ||
      !parentOf(table, row) ||
      this.isVisible(table, find(parentOf(table, row)))
    return row.sys_language_uid === this.language && stands
      ? { ...row, ownUid: row.uid }
      : undefined
  }

  onPage(table, { uid }) {
    return this.all(table)
      .filter(({ pid }) => pid === uid)
      .sort(bySorting(1))
  }

  itemsOf({ ownUid }) {
    const items = this.world.tx_item.filter(({ content }) => content === ownUid)
    const isShownByOriginal = (item) =>
      item.sys_language_uid > 0 &&
      items.some((other) => other.uid === item.l10n_parent && this.isVisible('tx_item', other))
    return items
      .flatMap((item) => (isShownByOriginal(item) ? [] : (this.target('tx_item', item.uid) ?? [])))
      .sort(bySorting(-1))
  }

  categoriesOf({ ownUid }) {
    return this.world.sys_category_record_mm
      .filter((link) => link.uid_foreign === ownUid)
      .flatMap((link) => this.target('sys_category', link.uid_local) ?? [])
  }

  contentsOf({ uid }) {
    const contents = this.all('tt_content')
    return this.world.sys_category_record_mm
      .filter((link) => link.uid_local === uid)
      .flatMap((link) => contents.filter(({ ownUid }) => ownUid === link.uid_foreign))
  }

  imagesOf({ ownUid }) {
    return this.world.sys_file_reference.filter(
      (row) => row.uid_foreign === ownUid && this.isVisible('sys_file_reference', row),
    )
  }

  breadcrumbOf({ pid }) {
    if (pid === 0) return []
    const parent = this.world.pages.find(({ uid }) => uid === pid)
    return [...this.breadcrumbOf(parent), ...this.all('pages').filter(({ uid }) => uid === pid)]
  }
}
