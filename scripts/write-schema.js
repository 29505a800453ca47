// Joins the core's JSON Schema and those of the built-ins into the one that editors read, and its page.
import { writeFileSync } from 'node:fs'
import { BUILT_INS } from '../dist/plugins/built-ins.js'
import { REFERENCE_FILE, configReference } from './config-reference.js'

writeFileSync('schema/config.schema.json', JSON.stringify(BUILT_INS.configSchema, null, 2))
writeFileSync(REFERENCE_FILE, await configReference(BUILT_INS.configSchema))
