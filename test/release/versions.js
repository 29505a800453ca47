import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { server, spawned } from '../support/command.js'
import { engine, product } from '../support/database.js'
import { directoryWith, projectFile } from '../support/files.js'

const { TEST_RELEASE_DIR } = process.env

export const needsRelease = { skip: !TEST_RELEASE_DIR && 'needs TEST_RELEASE_DIR' }
/** For what needs no server, or is written for this one. */
export const onPostgres = {
  skip: needsRelease.skip || (engine !== 'postgres' && 'runs on postgres'),
}

function version(root, name) {
  const file = (path) => join(root, path)
  return {
    name,
    file,
    command: (args, options) => spawned([file('bin/typograph.js'), ...args], options),
    serve: (t, args, options) => server(t, [file('bin/typograph.js'), 'serve', ...args], options),
    /** A project that has this version installed. */
    project(t, files) {
      const cwd = directoryWith(t, files)
      writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }')
      mkdirSync(join(cwd, 'node_modules'))
      symlinkSync(root, join(cwd, 'node_modules/fastify-typograph'))
      for (const name of ['fastify', 'kysely', '@types'])
        symlinkSync(file(`node_modules/${name}`), join(cwd, 'node_modules', name))
      return cwd
    },
  }
}

export const [first, second] = ['c88156c', '80b452f'].map((commit) =>
  version(join(TEST_RELEASE_DIR ?? '', commit), commit),
)
/** The second one cannot open MySQL. */
export const releases = product === 'MySQL' ? [first] : [first, second]
export const current = version(projectFile(''), 'today')
