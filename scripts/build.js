import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { globSync } from 'tinyglobby'

// With --if-changed, a build of the same sources is left as it is.
const STAMP = 'dist/.sources'
const options = process.argv.slice(2).filter((option) => option !== '--if-changed')
const { include } = JSON.parse(readFileSync('tsconfig.json', 'utf8'))
const hash = createHash('sha256')
for (const file of globSync([
  ...include,
  'tsconfig.json',
  'package-lock.json',
  'scripts/build.js',
]).sort())
  hash.update(file).update(readFileSync(file))
const sources = hash.digest('hex')
const isCurrent = existsSync(STAMP) && readFileSync(STAMP, 'utf8') === sources
if (isCurrent && process.argv.includes('--if-changed')) process.exit()

rmSync('dist', { recursive: true, force: true })
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...options], {
  stdio: 'inherit',
})

// GraphiQL ships as four files, so that it loads offline and users do not install its packages.
const graphiqlFiles = {
  'graphiql.js': 'graphiql/graphiql.min.js',
  'graphiql.css': 'graphiql/graphiql.min.css',
  'graphiql.LICENSE': 'graphiql/LICENSE',
  'react.js': 'react/umd/react.production.min.js',
  'react-dom.js': 'react-dom/umd/react-dom.production.min.js',
  'react.LICENSE': 'react/LICENSE',
}
for (const [name, source] of Object.entries(graphiqlFiles)) {
  cpSync(`node_modules/${source}`, `dist/graphiql/${name}`)
}
writeFileSync(STAMP, sources)
