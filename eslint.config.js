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
  { files: ['test/**/*.ts'], extends: [typescript.configs.disableTypeChecked] },
  { files: ['templates/graphiql/*.js'], languageOptions: { globals: globals.browser } },
  {
    // The proof that the public exports are enough for a sub-plugin.
    files: ['plugins/epigraf/**/*.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '/lib/(?!index\\.js$)|/(resolvers|transformers)/' }] },
      ],
    },
  },
  {
    files: ['lib/*/**/*.ts'],
    ignores: ['lib/cli/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: ['**/plugins/**', '**/resolvers/**', '**/transformers/**', '**/cli/**'] },
      ],
    },
  },
)
