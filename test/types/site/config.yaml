typograph:
  schemaFiles: [schema.graphql]
  tableMapping:
    posts: post
    post: post
    assets: asset
    Author: author
    Category: category
    Tag: tag
    Revision: revision
    Record: post_title
    Promise: odd */ name
  types:
    Asset: { column: kind, values: { picture: Picture, sound: Sound } }
  relations:
    Post:
      author: { targetType: Author, sourceField: author_id }
      category: { targetType: Category, sourceField: category_id }
      tags:
        targetType: Tag
        storageType: mmTable
        mmTable: post_tag
        mmSourceField: post_id
        mmTargetField: tag_code
      revisions: { targetType: Revision, storageType: foreignKey, foreignKeyField: post_id }
      assets: { targetType: Asset, storageType: foreignKey, foreignKeyField: post_id }
    Author:
      posts: { targetType: Post, storageType: foreignKey, foreignKeyField: author_id }
      postPage: { targetType: Post, storageType: foreignKey, foreignKeyField: author_id }
    Category:
      ancestors: { storageType: tree, axis: ancestors }
  fieldTransforms:
    Post: { image: url }
  tables:
    post: { search: [title], behaviors: { softDelete: true } }
    category: { behaviors: { tree: true } }
    tag: { behaviors: { popular: true } }
    revision: { behaviors: { journal: true } }
