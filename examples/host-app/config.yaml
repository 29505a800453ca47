# yaml-language-server: $schema=../../schema/config.schema.json
# Uses the tables that `typograph example` creates.
typograph:
  strict: true
  schemaFiles: [schema.graphql]
  tableMapping:
    disciplines: tx_typograph_example_disciplines
