import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

const GET_EXECUTOR = { property: 'getExecutor', message: 'Use lib/internals/kysely.ts.' }

export default defineConfig(
  { ignores: ['dist', '.tap', '.typograph'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    // Fastify tells plugins and hooks from callback-style ones by their being async.
    rules: { '@typescript-eslint/require-await': 'off' },
  },
  {
    // Without a generated file, which only hosts have, most of these types come to `never`.
    files: ['lib/api/typed-*.ts'],
    rules: {
      '@typescript-eslint/no-duplicate-type-constituents': 'off',
      '@typescript-eslint/no-redundant-type-constituents': 'off',
    },
  },
  {
    // Each package's private API is used in one file, which `test/lib/internals.test.js` watches.
    files: ['**/*.ts'],
    ignores: ['lib/internals/*', 'lib/dialects/postgres/connection/pg-internals.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '^(fastify|graphql|kysely|mercurius|pg|mysql2)/' }] },
      ],
      'no-restricted-properties': ['error', GET_EXECUTOR],
    },
  },
  {
    files: ['**/*.ts'],
    ignores: ['lib/internals/*', 'lib/run/*', 'lib/dialects/**', 'lib/tracing/*'],
    rules: {
      'no-restricted-properties': [
        'error',
        GET_EXECUTOR,
        { property: 'executeQuery', message: 'Send statements through lib/run/run.ts.' },
      ],
    },
  },
  { files: ['test/**/*.ts'], extends: [typescript.configs.disableTypeChecked] },
  { files: ['templates/graphiql/*.js'], languageOptions: { globals: globals.browser } },
  {
    // What differs between databases belongs in their dialects. Imports are held by dependency-cruiser.
    files: ['lib/**/*.ts', 'resolvers/*.ts', 'plugins/*.ts', 'plugins/{http,mercurius,setup}/*.ts'],
    ignores: ['lib/dialects/**', 'lib/api/sql-dialect.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: 'Literal[value=/^(postgres|mysql)$/]',
          message: 'Ask the dialect what it does, not what it is called.',
        },
      ],
    },
  },
)
