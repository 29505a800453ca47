import { compareVariants } from './throughput.js'

/** One page by its slug with its content, with and without languages and page access. */
export async function measureTypo3(sites, options) {
  const contestants = ['typo3Off', 'typo3On', 'typo3Translated']
  const headings = ['A page with its content', 'Against none']
  await compareVariants('typo3', await sites.get('typo3'), { ...options, contestants }, headings)
}
