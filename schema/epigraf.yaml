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
    projects: &entity
      behaviors: &common { versioned: true, published: true, timestamp: true }
    articles: *entity
    links: *entity
    types: *entity
    sections:
      behaviors:
        <<: *common
        tree: { level: level, order: sortno, scope: [articles_id, { deleted: 0 }] }
    properties:
      columns: { contentHtml: content, contentText: content, contentXml: content }
      behaviors:
        <<: *common
        tree: { level: level, scope: [propertytype, { deleted: 0 }] }
    items:
      columns:
        {
          contentHtml: content,
          contentText: content,
          contentXml: content,
          translationHtml: translation,
          translationText: translation,
          translationXml: translation,
        }
      behaviors: *common
    footnotes:
      columns:
        {
          segmentHtml: segment,
          segmentText: segment,
          segmentXml: segment,
          contentHtml: content,
          contentText: content,
          contentXml: content,
        }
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
      parent: { storageType: tree, axis: parent }
      children: { storageType: tree, axis: children }
      ancestors: { storageType: tree, axis: ancestors }
      descendants: { storageType: tree, axis: descendants }

  fieldTransforms:
    Item:
      contentHtml: epigrafHtml
      contentText: epigrafText
      contentXml: epigrafXml
      translationHtml: epigrafHtml
      translationText: epigrafText
      translationXml: epigrafXml
    Property:
      contentHtml: epigrafHtml
      contentText: epigrafText
      contentXml: epigrafXml
    Footnote:
      segmentHtml: epigrafHtml
      segmentText: epigrafText
      segmentXml: epigrafXml
      contentHtml: epigrafHtml
      contentText: epigrafText
      contentXml: epigrafXml
