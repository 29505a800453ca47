import assert from 'node:assert/strict'
import { PAGE_INFO, walk } from '../../support/app.js'
import { engine } from '../../support/database.js'
import { watchNesting } from '../../support/nesting.js'
import t from '../../support/tap.js'
import { createSite } from '../../support/typo3.js'
import { NAMES, createRandom } from '../world.js'
import { NaiveSite } from './naive.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=500 npm test -- property/typo3
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? (engine === 'pglite' ? 7 : 42))
const testNesting = watchNesting(t)
const { int, chance, pick, times, shuffled } = createRandom(seed)

const LANGUAGES = [0, 1, 2, 3, 4, 5, 6].map((languageId) => ({
  languageId,
  base: `/l${languageId}/`,
  fallbackType: ['strict', 'fallback', 'free'][languageId % 3],
  fallbacks: shuffled([0, 1, 2, 3]).filter(
    (id) => id !== languageId && chance(id === 0 ? 0.7 : 0.4),
  ),
}))
const FUTURE = 2 ** 31 - 1

const flags = (rarity) => ({
  title: chance(0.1) ? null : pick(NAMES),
  sorting: int(1, 4),
  hidden: Number(chance(rarity)),
  deleted: Number(chance(rarity / 3)),
})
const access = (rarity) => ({
  starttime: chance(rarity) ? pick([1, FUTURE]) : 0,
  endtime: chance(rarity) ? pick([1, FUTURE]) : 0,
  fe_group: chance(2 * rarity) ? pick(['3', '-1', '4,3']) : '',
})

/** Originals, translations of them in any state, and rows that have no original. */
function drawRecords(language, { count, parent = 'l10n_parent', pid, more }) {
  const rows = []
  const add = (row) =>
    rows.push({ uid: rows.length + 1, ...flags(0.1), [parent]: 0, ...more(), ...row })
  for (let n = 0; n < count; n++)
    add({ pid: pid(), sys_language_uid: chance(0.75) ? 0 : pick([-1, language, 1]) })
  for (const original of rows.filter((row) => row.sys_language_uid <= 0))
    times(0, 3, () =>
      add({
        pid: chance(0.9) ? original.pid : pid(),
        sys_language_uid: pick([language || 1, int(1, 3)]),
        [parent]: original.uid,
      }),
    )
  return rows
}

function drawWorld(language) {
  // Some trees are deeper than the levels that MariaDB joins.
  const isDeep = chance(0.3)
  const [count, rarity] = isDeep ? [16, 0.02] : [9, 0.07]
  const page = (uid) => ({
    uid,
    ...flags(rarity),
    ...access(rarity),
    slug: pick(NAMES),
    extendToSubpages: Number(chance(0.4)),
    l10n_parent: 0,
    sys_language_uid: 0,
  })
  const pages = times(count, count, (index) => ({
    ...page(index + 1),
    pid:
      index === 0 ? 0 : chance(rarity / 2) ? pick([99, index + 1]) : isDeep ? index : int(0, index),
    doktype: chance(rarity) ? pick([6, 255]) : pick([1, 1, 254]),
    l18n_cfg: chance(0.25) ? int(1, 3) : 0,
  }))
  for (const { uid, pid, doktype } of [...pages])
    times(0, 2, () =>
      pages.push({
        ...page(pages.length + 1),
        ...access(0.15),
        pid,
        doktype,
        l18n_cfg: 0,
        l10n_parent: uid,
        sys_language_uid: pick([language || 1, int(1, 3)]),
      }),
    )

  const pid = () => (chance(0.08) ? pick([0, 99]) : int(1, count))
  const categories = drawRecords(language, { count: 4, pid: () => pick([0, 1]), more: () => ({}) })
  const category = () => pick(categories).uid
  const contents = drawRecords(language, {
    count: 14,
    parent: 'l18n_parent',
    pid,
    more: () => ({ ...access(0.05), main: category(), listed: times(0, 2, category).join() }),
  })
  const content = () => pick(contents.slice(0, chance(0.5) ? 5 : undefined)).uid
  return {
    pages,
    tt_content: contents,
    sys_category: categories,
    tx_item: drawRecords(language, {
      count: 12,
      pid: () => 1,
      more: () => ({ content: content() }),
    }),
    sys_category_record_mm: times(25, 25, (sorting) => ({
      uid_local: category(),
      uid_foreign: content(),
      sorting,
    })),
    sys_file_reference: drawRecords(language, {
      count: 8,
      pid,
      more: () => ({ uid_foreign: content() }),
    }),
  }
}

const ROW = '{ uid title }'
const brief = (row) => (row ? { uid: row.uid, title: row.title } : null)
const byTitle = (direction) => (a, b) =>
  (a.title === null) - (b.title === null) ||
  direction * (a.title ?? '').localeCompare(b.title ?? '') ||
  a.uid - b.uid

/** The counts that an order can name, each for one content row. */
function countsIn(naive) {
  const through = (table, column, rowsOf) => (content) => {
    const row = naive.target(table, content[column])
    return row && rowsOf(row).length
  }
  return {
    'page.contents.count': through('pages', 'pid', (page) => naive.onPage('tt_content', page)),
    'main.contents.count': through('sys_category', 'main', (main) => naive.contentsOf(main)),
    'listed.count': ({ listed }) =>
      [...new Set(listed.split(','))].filter((uid) => naive.target('sys_category', Number(uid)))
        .length,
  }
}

t.test(
  `the overlay in SQL equals a naive one (seed ${seed})`,
  { timeout: 3_600_000 },
  async (t) => {
    const site = await createSite(t)
    const api = await site.start(
      t,
      { languages: LANGUAGES },
      { userGroups: ({ headers }) => (headers.member ? [3] : undefined) },
    )
    let overlaidRows = 0

    for (let run = 0; run < runs; run++) {
      const language = LANGUAGES[run % LANGUAGES.length]
      const [world, isMember] = [drawWorld(language.languageId), chance(0.3)]
      const naive = new NaiveSite(world, language, isMember ? [0, -2, 3] : [0, -1])
      await site.store(world)
      async function ask(field, args, selection, variables) {
        const query = `query ${variables ? '($after: String)' : ''} { ${field}(language: ${language.languageId} ${args}) ${selection} }`
        const { data, errors } = await api.send(query, variables, {
          headers: isMember ? { member: '1' } : {},
        })
        api.logs.length = 0
        assert.ifError(errors)
        return data[field]
      }
      const [pages, contents] = [naive.all('pages'), naive.all('tt_content')]
      overlaidRows += [...pages, ...contents].filter(({ uid, ownUid }) => uid !== ownUid).length
      const [name, pid, direction] = [pick(NAMES), int(1, 9), pick([1, -1])]
      const order = `orderBy: "${direction < 0 ? '-' : ''}title"`

      try {
        assert.deepEqual(
          await ask(
            'pages',
            '',
            `{ uid title parent ${ROW} breadcrumb ${ROW} children ${ROW} contents ${ROW} contentPages(first: 1, ${order}) { totalCount nodes ${ROW} } }`,
          ),
          pages.map((page) => ({
            ...brief(page),
            parent: brief(naive.target('pages', page.pid)),
            breadcrumb: naive.breadcrumbOf(page).map(brief),
            children: naive.onPage('pages', page).map(brief),
            contents: naive.onPage('tt_content', page).map(brief),
            contentPages: {
              totalCount: naive.onPage('tt_content', page).length,
              nodes: naive
                .onPage('tt_content', page)
                .sort(byTitle(direction))
                .slice(0, 1)
                .map(brief),
            },
          })),
        )
        assert.deepEqual(
          await ask(
            'contents',
            '',
            `{ uid title page ${ROW} main ${ROW} listed ${ROW} categories ${ROW} items ${ROW} images { uid } }`,
          ),
          contents.map((content) => ({
            ...brief(content),
            page: brief(naive.target('pages', content.pid)),
            main: brief(naive.target('sys_category', content.main)),
            listed: [...new Set(content.listed.split(','))]
              .flatMap((uid) => naive.target('sys_category', Number(uid)) ?? [])
              .map(brief),
            categories: naive.categoriesOf(content).map(brief),
            items: naive.itemsOf(content).map(brief),
            images: naive.imagesOf(content).map(({ uid }) => ({ uid })),
          })),
        )
        assert.deepEqual(
          await ask('categories', '', `{ uid title contents ${ROW} }`),
          naive.all('sys_category').map((category) => ({
            ...brief(category),
            contents: naive.contentsOf(category).map(brief),
          })),
        )
        assert.deepEqual(
          await ask('pages', `slug: "${name}"`, ROW),
          pages.filter(({ slug }) => slug === name).map(brief),
        )
        assert.deepEqual(
          await ask('page', `uid: ${pid}`, `{ contents ${ROW} }`),
          pages.some(({ uid }) => uid === pid)
            ? { contents: naive.onPage('tt_content', { uid: pid }).map(brief) }
            : null,
        )
        for (const [where, passes] of [
          [`pid: ${pid}`, (content) => content.pid === pid],
          [
            `page: { slug: "${name}" }`,
            (content) => naive.target('pages', content.pid)?.slug === name,
          ],
          [`uid: ${pid}`, (content) => content.uid === pid],
          [
            `categories: { title: "${name}" }`,
            (content) => naive.categoriesOf(content).some(({ title }) => title === name),
          ],
        ])
          assert.deepEqual(
            await ask('contents', `where: { ${where} }`, ROW),
            contents.filter(passes).map(brief),
            where,
          )
        const [path, countOf] = Object.entries(countsIn(naive))[run % 3]
        const rank = (content) => countOf(content) ?? -1
        assert.deepEqual(
          (await ask('contentPages', `orderBy: "-${path}", first: 8`, `{ nodes ${ROW} }`)).nodes,
          contents
            .toSorted((a, b) => rank(b) - rank(a) || a.uid - b.uid)
            .slice(0, 8)
            .map(brief),
          path,
        )
        assert.deepEqual(await ask('contentPages', 'first: 5', `{ totalCount nodes ${ROW} }`), {
          totalCount: contents.length,
          nodes: contents.slice(0, 5).map(brief),
        })
        assert.deepEqual(
          await walk((after) =>
            ask(
              'contentPages',
              `where: { title: { ne: "${name}" } }, ${order}, first: 4, after: $after`,
              `{ nodes ${ROW} ${PAGE_INFO} }`,
              { after },
            ),
          ),
          contents
            .filter(({ title }) => title !== null && title !== name)
            .sort(byTitle(direction))
            .map(brief),
        )
      } catch (error) {
        return t.fail(`Run ${run}, ${JSON.stringify(language)}`, {
          error: error.message,
          where: error.stack.match(/overlay.test.js:\d+/g),
        })
      }
    }
    t.ok(overlaidRows > runs, `${overlaidRows} overlaid rows`)
  },
)

testNesting(0.95)
