// Stands in for your migrations, and for the service at which people log in.
import { readFileSync } from 'node:fs'
import { PGlite } from '@electric-sql/pglite'
import { SignJWT } from 'jose'
import pg from 'pg'

const { DATABASE_URL, JWT_SECRET } = process.env
if (!JWT_SECRET) throw new Error('Set JWT_SECRET first')

const tables = readFileSync(new URL('tables.sql', import.meta.url), 'utf8')
if (DATABASE_URL) {
  const pool = new pg.Pool({ connectionString: DATABASE_URL })
  await pool.query(tables).finally(() => pool.end())
} else {
  const embedded = await PGlite.create('.typograph')
  await embedded.exec(tables).finally(() => embedded.close())
}

for (const claims of [
  { sub: '1', tenant: 1, role: 'member' },
  { sub: '2', tenant: 1, role: 'editor' },
  { sub: '3', tenant: 2, role: 'member' },
]) {
  const token = await new SignJWT(claims)
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('1d')
    .sign(Buffer.from(JWT_SECRET))
  console.log(`${claims.role} of tenant ${claims.tenant}: ${token}`)
}
