import { execFileSync } from 'node:child_process'
import { cpSync, rmSync } from 'node:fs'

rmSync('dist', { recursive: true, force: true })
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...process.argv.slice(2)], {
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
