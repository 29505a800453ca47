import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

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
  { files: ['test/**/*.ts'], extends: [typescript.configs.disableTypeChecked] },
  { files: ['templates/graphiql/*.js'], languageOptions: { globals: globals.browser } },
  {
    // What differs between databases belongs in their dialects. Imports are held by dependency-cruiser.
    files: ['lib/**/*.ts', 'resolvers/*.ts', 'plugins/*.ts'],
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
