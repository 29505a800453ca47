import { figure, printTable } from './support.js'
import { measure } from './throughput.js'

const TITLES = {
  typo3Off: 'Without the settings',
  typo3On: 'With both, in the default language',
  typo3Translated: 'With both, in another language',
}

/** One page by its slug with its content, with and without languages and page access. */
export async function measureTypo3(sites, options) {
  const results = await measure('typo3', await sites.get('typo3'), {
    ...options,
    contestants: Object.keys(TITLES),
  })
  printTable(
    ['A page with its content', 'Requests per second', 'Against none'],
    Object.entries(results).map(([name, { rate }]) => [
      TITLES[name],
      figure(rate),
      `${figure(rate / results.typo3Off.rate, 2)}×`,
    ]),
  )
}
