import { compareVariants } from './throughput.js'

/** The page workload, with one of its fields going through a function of the host's. */
export async function measureHostCode(sites, options) {
  const contestants = ['typograph', 'computed', 'transformed']
  const headings = ['page', 'Against plain columns']
  await compareVariants(
    'host-code',
    await sites.get('portal'),
    { ...options, contestants },
    headings,
  )
}
