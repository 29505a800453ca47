import { MysqlAdapter } from 'kysely'
import type { Server } from './server.js'

/** Tells a Kysely instance with our driver from others, without loading `mysql2`. */
export class OwnMysqlAdapter extends MysqlAdapter {
  /** Known from the first connection on. */
  server: Server | undefined
  /** Whether the last connection that was opened led straight to the server, and not to a proxy that reads statements. */
  isDirect = false
}
