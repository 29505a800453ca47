import { remember, type Transformer } from '../../lib/toolkit/index.js'
import { FileFields } from './file-fields.js'
import { readLinkColumn } from './link-column.js'
import { LinkResolver, type LinkContext, type LinkSettings } from './link-resolver.js'
import { mailtoUrl } from './urls.js'

/** `tel:` links come out of TYPO3 as they went in. */
const LINK = /t3:\/\/|mailto:/

/** Loaded for the first text that has a link, so that other sites do not pay for an HTML parser. */
let parser: typeof import('./html.js') | undefined

/** The transformers for TYPO3's links, pages and files. They share their look-ups. */
export function linkTransformers(settings: LinkSettings): Record<string, Transformer> {
  const resolvers = new WeakMap<LinkContext, LinkResolver>()
  const resolverOf = (context: LinkContext): LinkResolver =>
    remember(resolvers, context, () => new LinkResolver(settings, context))
  const files = new FileFields(settings.sites[0], resolverOf)

  async function withUrls(html: string, context: LinkContext): Promise<string> {
    const { findHrefs, replaceHrefs } = (parser ??= await import('./html.js'))
    const hrefs = findHrefs(html)
    const urls = hrefs.map(async ({ value }) => {
      if (value.startsWith('mailto:')) return mailtoUrl(value)
      const isOurs = value.startsWith('t3://') && !value.startsWith('t3://telephone')
      return (isOurs ? await resolverOf(context).urlOf(value) : undefined) ?? value
    })
    return replaceHrefs(html, hrefs, await Promise.all(urls))
  }

  return {
    /** The `href`s in HTML. */
    typolinks: (html: unknown, context) =>
      typeof html === 'string' && LINK.test(html) ? withUrls(html, context) : html,

    /** A column that holds one link. One that leads nowhere is as good as none. */
    typolinkUrl(text: unknown, context) {
      if (typeof text !== 'string') return text
      const { link, parameters } = readLinkColumn(text)
      return (
        link &&
        resolverOf(context)
          .urlOf(link, parameters)
          .then((url) => url ?? '')
      )
    },

    // A page of the type folder has no URL, which is no cause for a warning.
    pageUrl: async (_value, context, { row }) =>
      (await resolverOf(context).urlOf(`t3://page?uid=${Number(row.uid)}`, '', 'debug')) ?? null,

    fileUrl: (_value, context, source) => files.url(context, source),
    fileProperty: (value, context, source) => files.property(value, context, source),
  }
}
