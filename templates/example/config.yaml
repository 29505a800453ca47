typograph:
  schemaFiles:
    - schema/ExampleTypes.graphql
    - schema/ExampleQuery.graphql

  # Root field: table
  tableMapping:
    taxonomies: tx_typograph_example_taxonomies
    taxonomy: tx_typograph_example_taxonomies
    taxonomyConnection: tx_typograph_example_taxonomies
    disciplines: tx_typograph_example_disciplines
    discipline: tx_typograph_example_disciplines
    disciplineConnection: tx_typograph_example_disciplines
    experts: tx_typograph_example_experts
    expert: tx_typograph_example_experts
    expertConnection: tx_typograph_example_experts

  relations:
    Taxonomy:
      disciplines:
        targetType: Discipline
        storageType: foreignKey
        foreignKeyField: taxonomy
    Discipline:
      taxonomy:
        targetType: Taxonomy
      relatedDisciplines:
        targetType: Discipline
        storageType: commaSeparated
      experts:
        targetType: Expert
        storageType: mmTable
        mmTable: tx_typograph_example_experts_disciplines_mm
        mmSourceField: uid_foreign
        mmTargetField: uid_local
        mmSortingField: sorting_foreign
    Expert:
      primaryDiscipline:
        targetType: Discipline
      disciplines:
        targetType: Discipline
        storageType: mmTable
        mmTable: tx_typograph_example_experts_disciplines_mm

  sorting:
    comparator: locale
