// The database makes no difference to this file.
import { readFileSync } from 'node:fs'
import { BUILT_INS } from '../../../dist/plugins/built-ins.js'
import { REFERENCE_FILE, configReference } from '../../../scripts/config-reference.js'
import { projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

t.test("the editors' schema is the one in force. If not, run `npm run schema`", async (t) => {
  t.strictSame(
    JSON.parse(readFileSync(projectFile('schema/config.schema.json'), 'utf8')),
    BUILT_INS.configSchema,
  )
})

t.test('the reference page is made from it', async (t) => {
  t.equal(
    readFileSync(projectFile(REFERENCE_FILE), 'utf8'),
    await configReference(BUILT_INS.configSchema),
  )
})
