import type { FastifyInstance } from 'fastify'
import { forLog } from '../../lib/database/database-error.js'
import { ping } from '../../lib/run/run.js'

const READY_TIMEOUT_MS = 2000

/** `/health` says that the process lives, and `/ready` that the primary database answers. */
export async function health(app: FastifyInstance): Promise<void> {
  // Probes that come while one is running share it, so that they cannot use up the pool.
  let probe: Promise<boolean> | undefined
  async function reachDatabase(): Promise<boolean> {
    try {
      await ping(app.typograph.db, READY_TIMEOUT_MS, { log: app.log })
      return true
    } catch (error) {
      app.log.warn({ err: forLog(error) }, 'The database does not answer')
      return false
    } finally {
      probe = undefined
    }
  }

  app.get('/health', async () => ({ status: 'ok' }))
  app.get('/ready', async (_request, reply) => {
    const isReady = await (probe ??= reachDatabase())
    return reply.code(isReady ? 200 : 503).send({ status: isReady ? 'ok' : 'unavailable' })
  })
}
