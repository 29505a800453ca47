// Turns the JSON Schema of a site's file into the page that lists its keys.
import { format, resolveConfig } from 'prettier'

export const REFERENCE_FILE = 'docs/config-reference.md'

const INTRODUCTION = `# Configuration reference

Every key of a site's \`config.yaml\`. They stand under \`typograph\`, unless they are marked as top-level.
\`<table>\` stands for a name of yours. [Configuration](configuration.md) introduces the file.

<!-- Made from schema/config.schema.json by \`npm run schema\`. -->`

const PAGES = {
  relations: 'relations',
  types: 'interfaces',
  fieldTransforms: 'transformers',
  pagination: 'pagination',
  access: 'access',
  sorting: 'sorting',
  tables: 'configuration',
  behaviors: 'behaviors',
  limits: 'limits',
  mutationMapping: 'writing',
  extensionPaths: 'from-typograph',
  typo3: 'typo3-front-end',
  typolinks: 'typolinks',
  imports: 'from-typograph',
  epigraf: 'epigraf',
}

const VALUES = {
  string: 'text',
  integer: 'number',
  boolean: 'Boolean',
  array: 'list',
  object: 'map',
}

export async function configReference(schema) {
  const resolve = (node) => ({ ...schema.definitions[node.$ref?.split('/').at(-1)], ...node })

  /** Each key below a node. A name of the user's has no row, unless it has a description. */
  function* keysIn(node, path = []) {
    for (const [name, child] of Object.entries(node.properties ?? {})) {
      yield { ...resolve(child), path: [...path, name], isRequired: node.required?.includes(name) }
      yield* keysIn(resolve(child), [...path, name])
    }
    if (node.items) yield* keysIn(resolve(node.items), [...path, '<n>'])
    if (!node.additionalProperties) return
    const child = resolve(node.additionalProperties)
    const named = [...path, `<${node.propertyNames?.title ?? 'name'}>`]
    if (child.description) yield { ...child, path: named }
    yield* keysIn(child, named)
  }

  const { typograph, ...topLevel } = schema.properties
  const all = [...keysIn(resolve(typograph)), ...keysIn({ properties: topLevel })]
  const below = ({ path: [name] }) => all.filter(({ path }) => path[0] === name && path.length > 1)
  const heads = all.filter(({ path }) => path.length === 1)
  const sections = heads
    .filter((head) => below(head).length > 0)
    .flatMap((head) => [
      `## \`${head.path[0]}\`${head.path[0] in topLevel ? ' (top-level)' : ''}`,
      meaningOf(head),
      ...tablesOf(below(head)),
    ])
  const text = [INTRODUCTION, table(heads.filter((head) => below(head).length === 0)), ...sections]
  return format(text.join('\n\n'), { ...(await resolveConfig(REFERENCE_FILE)), parser: 'markdown' })
}

/** Behaviors get a table of their own, since their paths are long. */
function tablesOf(keys) {
  const isBehavior = ({ path }) => path[2] === 'behaviors' && path.length > 3
  const behaviors = keys.filter(isBehavior)
  const own = table(
    keys.filter((key) => !isBehavior(key)),
    1,
  )
  return behaviors.length > 0 ? [own, 'Under `behaviors`:', table(behaviors, 3)] : [own]
}

function table(keys, depth = 0) {
  const rows = keys.map(
    (key) => `| \`${key.path.slice(depth).join('.')}\` | ${valueOf(key)} | ${meaningOf(key)} |`,
  )
  return ['| Key | Value | Meaning |', '| - | - | - |', ...rows].join('\n')
}

function valueOf({ type = [], enum: choices }) {
  if (choices) return choices.map((choice) => `\`${choice}\``).join(', ')
  return [type]
    .flat()
    .map((name) => VALUES[name] ?? name)
    .join(' or ')
}

function meaningOf({ path, description, isRequired }) {
  if (!description) throw new Error(`The key ${path.join('.')} has no description`)
  const page = (path.length === 1 || path.at(-1) === 'behaviors') && PAGES[path.at(-1)]
  return `${description}${isRequired ? ' Required.' : ''}${page ? ` See [${page}.md](${page}.md).` : ''}`
}
