// Joins the core's JSON Schema and those of the built-ins into the one that editors read.
import { writeFileSync } from 'node:fs'
import { BUILT_INS } from '../dist/plugins/built-ins.js'

writeFileSync('schema/config.schema.json', JSON.stringify(BUILT_INS.configSchema, null, 2))
