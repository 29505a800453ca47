# The mapping for epigraf.graphql. A site imports it, and registers fastify-typograph/epigraf.
typograph:
  schemaFiles: [epigraf.graphql]

  tableMapping:
    projects: projects
    project: projects
    articles: articles
    articlesConnection: articles
    article: articles
    properties: properties
    propertiesConnection: properties
    property: properties
    types: types
    Section: sections
    Item: items
    Link: links
    Footnote: footnotes

  tables:
    articles: &entity
      behaviors: &common { versioned: true, published: true, timestamp: true }
    projects:
      columns:
        descriptionHtml: description
        descriptionText: description
        descriptionXml: description
      behaviors: *common
    links: *entity
    types: *entity
    sections:
      behaviors:
        <<: *common
        tree: { level: level, order: sortno, scope: [articles_id, { deleted: 0 }] }
    properties:
      columns:
        contentHtml: content
        contentText: content
        contentXml: content
        elementsHtml: elements
        elementsText: elements
        elementsXml: elements
        sourceFromHtml: source_from
        sourceFromText: source_from
        sourceFromXml: source_from
      behaviors:
        <<: *common
        tree: { level: level, scope: [propertytype, { deleted: 0 }] }
    items:
      columns:
        contentHtml: content
        contentText: content
        contentXml: content
        translationHtml: translation
        translationText: translation
        translationXml: translation
        valueHtml: value
        valueText: value
        valueXml: value
        sourceFromHtml: source_from
        sourceFromText: source_from
        sourceFromXml: source_from
        sourceAdditionHtml: source_addition
        sourceAdditionText: source_addition
        sourceAdditionXml: source_addition
        dateAddHtml: date_add
        dateAddText: date_add
        dateAddXml: date_add
        fileCopyrightHtml: file_copyright
        fileCopyrightText: file_copyright
        fileCopyrightXml: file_copyright
      behaviors: *common
    footnotes:
      columns:
        segmentHtml: segment
        segmentText: segment
        segmentXml: segment
        contentHtml: content
        contentText: content
        contentXml: content
      behaviors: *common

  relations:
    Project:
      articles: { targetType: Article, storageType: foreignKey, foreignKeyField: projects_id }
    Article:
      project: { targetType: Project, sourceField: projects_id }
      sections:
        { targetType: Section, storageType: foreignKey, foreignKeyField: articles_id, orderBy: lft }
      items: { targetType: Item, storageType: foreignKey, foreignKeyField: articles_id }
      links:
        {
          targetType: Link,
          storageType: foreignKey,
          foreignKeyField: root_id,
          match: { root_tab: articles },
        }
      footnotes:
        {
          targetType: Footnote,
          storageType: foreignKey,
          foreignKeyField: root_id,
          match: { root_tab: articles },
          orderBy: sortno,
        }
    Section:
      article: { targetType: Article, sourceField: articles_id }
      parent: { storageType: tree, axis: parent }
      children: { storageType: tree, axis: children }
      ancestors: { storageType: tree, axis: ancestors }
      descendants: { storageType: tree, axis: descendants }
      items:
        { targetType: Item, storageType: foreignKey, foreignKeyField: sections_id, orderBy: sortno }
    Item:
      article: { targetType: Article, sourceField: articles_id }
      section: { targetType: Section, sourceField: sections_id }
      property: { targetType: Property, sourceField: properties_id }
      target:
        sourceField: links_id
        typeField: links_tab
        targets: &entities
          projects: Project
          articles: Article
          sections: Section
          items: Item
          properties: Property
          links: Link
          footnotes: Footnote
          types: Type
      links:
        {
          targetType: Link,
          storageType: foreignKey,
          foreignKeyField: from_id,
          match: { from_tab: items },
        }
      footnotes:
        {
          targetType: Footnote,
          storageType: foreignKey,
          foreignKeyField: from_id,
          match: { from_tab: items },
          orderBy: sortno,
        }
    Link:
      source: { sourceField: from_id, typeField: from_tab, targets: *entities }
      target: { sourceField: to_id, typeField: to_tab, targets: *entities }
    Footnote:
      source: { sourceField: from_id, typeField: from_tab, targets: *entities }
    Property:
      related: { targetType: Property, sourceField: related_id }
      property: { targetType: Property, sourceField: properties_id }
      parent: { storageType: tree, axis: parent }
      children: { storageType: tree, axis: children }
      ancestors: { storageType: tree, axis: ancestors }
      descendants: { storageType: tree, axis: descendants }

  fieldTransforms:
    Project:
      descriptionHtml: epigrafHtml
      descriptionText: epigrafText
      descriptionXml: epigrafXml
    Item:
      contentHtml: epigrafHtml
      contentText: epigrafText
      contentXml: epigrafXml
      translationHtml: epigrafHtml
      translationText: epigrafText
      translationXml: epigrafXml
      valueHtml: epigrafHtml
      valueText: epigrafText
      valueXml: epigrafXml
      sourceFromHtml: epigrafHtml
      sourceFromText: epigrafText
      sourceFromXml: epigrafXml
      sourceAdditionHtml: epigrafHtml
      sourceAdditionText: epigrafText
      sourceAdditionXml: epigrafXml
      dateAddHtml: epigrafHtml
      dateAddText: epigrafText
      dateAddXml: epigrafXml
      fileCopyrightHtml: epigrafHtml
      fileCopyrightText: epigrafText
      fileCopyrightXml: epigrafXml
    Property:
      contentHtml: epigrafHtml
      contentText: epigrafText
      contentXml: epigrafXml
      elementsHtml: epigrafHtml
      elementsText: epigrafText
      elementsXml: epigrafXml
      sourceFromHtml: epigrafHtml
      sourceFromText: epigrafText
      sourceFromXml: epigrafXml
    Footnote:
      segmentHtml: epigrafHtml
      segmentText: epigrafText
      segmentXml: epigrafXml
      contentHtml: epigrafHtml
      contentText: epigrafText
      contentXml: epigrafXml
