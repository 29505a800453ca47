# yaml-language-server: $schema=../../schema/config.schema.json
# For TYPO3's introduction site. In a project, the typograph key goes into the site's own file.
rootPageId: 1
base: /
languages:
  - { languageId: 0, base: / }
  - { languageId: 2, base: /de/, fallbackType: fallback, fallbacks: '0' }
  - { languageId: 1, base: /da/, fallbackType: fallback, fallbacks: '0' }

typograph:
  schemaFiles:
    - 'EXT:typograph/Resources/Private/Schemas/Pagination.graphql'
    - schema.graphql

  tableMapping:
    page: pages
    pages: pages
    pagesConnection: pages
    content: tt_content
    contents: tt_content
    contentsConnection: tt_content
    categories: sys_category
    # No root field: a file is public only where a visible record refers to it.
    File: sys_file

  tables:
    tt_content:
      columns: { contentType: CType }

  relations:
    Page:
      parent: { targetType: Page, sourceField: pid }
      children:
        targetType: Page
        storageType: foreignKey
        foreignKeyField: pid
        match: { sys_language_uid: 0 }
        orderBy: sorting
      contents:
        targetType: Content
        storageType: foreignKey
        foreignKeyField: pid
        orderBy: [colPos, sorting]
      media: &files
        targetType: File
        storageType: mmTable
        mmTable: sys_file_reference
        mmSourceField: uid_foreign
        mmTargetField: uid_local
        mmSortingField: sorting_foreign
        match: { tablenames: pages, fieldname: media }
      categories:
        targetType: Category
        storageType: mmTable
        mmTable: sys_category_record_mm
        mmSourceField: uid_foreign
        mmTargetField: uid_local
        mmSortingField: sorting_foreign
        match: { tablenames: pages, fieldname: categories }
    Content:
      page: { targetType: Page, sourceField: pid }
      records: { targetType: Content, storageType: commaSeparated }
      pages: { targetType: Page, storageType: commaSeparated }
      images:
        <<: *files
        match: { tablenames: tt_content, fieldname: image }

  fieldTransforms:
    Content: { bodytext: typolinks }
