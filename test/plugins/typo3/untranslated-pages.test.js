import t from '../../support/tap.js'
import { createSite } from '../../support/typo3.js'

const site = await createSite(t)
const SITE = {
  rootPageId: 1,
  base: '/',
  languages: [
    { languageId: 0, base: '/', locale: 'en_US' },
    { languageId: 1, base: '/de/', locale: 'de_DE', fallbackType: 'fallback', fallbacks: '0' },
  ],
}
await site.store({
  pages: [
    { uid: 1, pid: 0, slug: '/' },
    { uid: 2, pid: 1, slug: '/plain' },
    { uid: 3, pid: 1, slug: '/flagged', l18n_cfg: 2 },
    { uid: 4, pid: 0, slug: '/', sys_language_uid: 1, l10n_parent: 1 },
  ],
  tt_content: [2, 3].map((uid) => ({ uid, pid: 1, bodytext: `<a href="t3://page?uid=${uid}">` })),
})

t.test('hidePagesIfNotTranslatedByDefault turns bit 2 around, for pages and links', async (t) => {
  for (const [hidePagesIfNotTranslatedByDefault, shown, links] of [
    [false, 2, ['/de/plain', 't3://page?uid=3']],
    [true, 3, ['t3://page?uid=2', '/de/flagged']],
  ]) {
    const config = { typo3: { hidePagesIfNotTranslatedByDefault } }
    const api = await site.start(t, SITE, { config })
    t.same(await api.data('{ pages(language: 1) { uid } contents(language: 1) { bodytext } }'), {
      pages: [{ uid: 1 }, { uid: shown }],
      contents: links.map((link) => ({ bodytext: `<a href="${link}">` })),
    })
  }
})
