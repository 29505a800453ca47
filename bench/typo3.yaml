languages:
  - { languageId: 0, base: / }
  - { languageId: 1, base: /de/, fallbackType: fallback, fallbacks: '0' }

typograph:
  schemaFiles: [typo3.graphql]
  typo3: { languages: '%env(VARIANT)%', pageAccess: '%env(VARIANT)%' }
  tableMapping:
    page: pages
    Content: tt_content
  relations:
    Page:
      contents:
        targetType: Content
        storageType: foreignKey
        foreignKeyField: pid
        orderBy: sorting
        # What a site without languages needs to leave translations out.
        match: { sys_language_uid: 0 }
