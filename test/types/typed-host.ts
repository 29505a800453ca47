// Compiled by test/lib/cli/types.test.js, with the generated types of ./site and of the example app.
import type { FastifyInstance } from 'fastify'
import type {
  Behavior,
  ComputedResolverOf,
  InputOf,
  RecordOf,
  Repository,
  RepositoryOf,
  ResolverOf,
  Tables,
  TypeName,
  WhereOf,
} from 'fastify-typograph'
import type { Selectable } from 'kysely'

declare module 'fastify-typograph' {
  interface BehaviorMembers<Name> {
    popular: { rank(record: RecordOf<Name>): number; count(): string }
    journal: { history(): Promise<RecordOf<Name>[]> }
  }
}

type Is<A, B> = 0 extends 1 & A ? false : [A, B] extends [B, A] ? true : false
/** `typeOf(value).is<Type>(true)` compiles only for that very type. */
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Is<Actual, Expected>): void }

declare const app: FastifyInstance
declare const flag: boolean
declare const text: string
const { repository, resolvers, db } = app.typograph
const [posts, authors] = [repository('Post'), repository('Author', {})]
const [tags, revisions] = [repository('Tag'), repository('Revision')]

export async function names() {
  // @ts-expect-error No such type
  repository('Pots')
  // @ts-expect-error A type without a table
  repository('Statistics')
  // @ts-expect-error An interface
  repository('Asset')
  typeOf(repository(text)).is<Repository>(true)
  typeOf(await repository(flag ? 'Post' : 'Tag').exists()).is<boolean>(true)
  typeOf((await repository('Expert').get(1)).uid).is<number>(true)
  posts.without('softDelete', 'journal').columnOf('publishedAt')
  // @ts-expect-error No such behavior
  posts.without('softDelet')
  // @ts-expect-error No such field
  posts.columnOf('published')
}

export const countOf = <Name extends TypeName>(name: Name) => repository(name).count()

export async function untyped() {
  const body = JSON.parse(text)
  await repository(body.type).count()
  const [post] = await posts.find({ contain: body.contain, orderBy: body.order, where: body.where })
  typeOf(post!.title).is<string>(true)
  await posts.save(body.post, { fields: body.fields })
}

export async function records() {
  typeOf(await posts.get(1)).is<{
    id: number
    title: string
    state: 'DRAFT' | 'IN_REVIEW'
    views: string
    publishedAt: string | null
    labels: string[] | null
    extra: unknown
    image: string | null
  }>(true)
  typeOf(await repository('Record').find()).is<
    { id: number; title: string; image: string | null }[]
  >(true)
  typeOf(await posts.transaction((same) => same.get('1'))).is<RecordOf<'Post'>>(true)
  await revisions.get({ postId: 1, number: 2 })
  // @ts-expect-error Half a key
  await revisions.get({ postId: 1 })
  // @ts-expect-error One value for a key of two
  await revisions.delete(1)
  // @ts-expect-error Text for an Int
  await authors.get('1')
  // @ts-expect-error No key
  await repository('Promise').get({})
}

export async function contain() {
  const post = await posts.get(1, { contain: ['author.posts.tags', 'category', 'assets'] })
  typeOf(post.author.posts[0]!.tags[0]!._joinData).is<{ weight: number }>(true)
  typeOf(post.category).is<RecordOf<'Category'> | null>(true)
  typeOf(post.assets).is<{ id: number }[]>(true)
  typeOf(await posts.find({ contain: ['author'] })).is<RecordOf<'Post', 'author'>[]>(true)
  // @ts-expect-error Not contained
  void post.revisions
  // @ts-expect-error Not contained that deep
  void post.author.posts[0]!.author
  // @ts-expect-error No such relation
  await posts.find({ contain: ['autor'] })
  // @ts-expect-error No such relation further down
  await posts.get(1, { contain: ['tags', 'author.post'] })
  // @ts-expect-error A field
  await posts.find({ contain: ['title'] })
  // @ts-expect-error No list
  await posts.find({ contain: 'author' })
  // @ts-expect-error No such option
  await posts.find({ contains: ['author'] })

  const either = await posts.get(1, { contain: flag ? ['author'] : [] })
  // @ts-expect-error Only contained at times
  void either.author
  const open = await posts.get(1, { contain: text.split(',') })
  typeOf(open.author?.fullName).is<string | undefined>(true)
}

export async function where() {
  const reused: WhereOf<'Post'> = { state: ['DRAFT', 'in-review'], views: { gt: 5n } }
  await posts.find({
    where: {
      title: { contains: 'a' },
      publishedAt: { lt: new Date() },
      labels: 'news',
      category: null,
      tags: ['a', 'b'],
      author: { posts: { id: { in: [1, '2'] } } },
      or: [reused, { not: { author: 1 } }],
    },
  })
  await authors.count({ constructor: 'a' })
  // @ts-expect-error No such field
  await posts.find({ where: { titel: 'a' } })
  // @ts-expect-error No such operator
  await posts.count({ title: { like: 'a' } })
  // @ts-expect-error No such operator, beside one that there is
  await posts.count({ title: { eq: 'a', startWith: 'a' } })
  // @ts-expect-error No such field of the relation
  await posts.exists({ author: { name: 'a' } })
  // @ts-expect-error No such field under a connective
  await posts.deleteAll({ or: [{ title: 'a' }, { not: { id: 1, titel: 'a' } }] })
  // @ts-expect-error No such value
  await posts.count({ state: 'DONE' })
  // @ts-expect-error A number has no text
  await authors.count({ id: { contains: '1' } })
}

export async function orderBy() {
  await posts.find({ orderBy: '-title' })
  await posts.find({ orderBy: ['author.fullName', '-author.posts.count', '-relevance', text] })
  await posts.find({ orderBy: ['PUBLISHED_AT_DESC', 'AUTHOR_POSTS_COUNT_ASC'] })
  // @ts-expect-error No such field
  await posts.find({ orderBy: '-titel' })
  // @ts-expect-error No such field of the relation
  await posts.find({ orderBy: ['title', 'author.name'] })
  // @ts-expect-error Many rows have only a count
  await posts.find({ orderBy: 'tags.name' })
  // @ts-expect-error One row has none
  await posts.find({ orderBy: 'author.count' })
  // @ts-expect-error A list
  await posts.find({ orderBy: 'labels' })
  // @ts-expect-error Not searched
  await authors.find({ orderBy: '-relevance' })
  // @ts-expect-error No such field, in an enum's spelling
  await posts.find({ orderBy: 'AUTHOR_NAME_ASC' })
}

export async function writes() {
  const input: InputOf<'Post'> = {
    title: 'a',
    publishedAt: new Date(),
    author: { fullName: 'b' },
    category: null,
    tags: ['a', { name: 'b', _joinData: { weight: 2 } }],
    revisions: { _ids: [{ postId: 1, number: 1 }] },
  }
  const saved = await posts.save(input, { fields: ['title', 'tags.name', 'tags._joinData'] })
  typeOf(saved.author?.id).is<number | undefined>(true)
  typeOf((await posts.create(input, { contain: ['author'] })).author.id).is<number>(true)
  await posts.saveMany([saved, await posts.get(1, { contain: ['tags', 'author'] })])
  await authors.upsert({ email: 'a' }, { conflict: ['email'] })
  await authors.findOrCreate({ email: 'a' }, { fullName: 'b' })
  await posts.update({ id: 1, title: 'a' })
  await posts.updateAll({ views: 0 }, { state: 'DRAFT' })
  await posts.link(1, 'tags', ['a', { name: 'b' }])
  await posts.unlink(1, 'tags', 'a')
  await posts.unlink(1, 'tags', [{ code: 'a', _joinData: { weight: 2 } }])
  // @ts-expect-error No such field
  await posts.save({ title: 'a', titel: 'a' })
  // @ts-expect-error No such field of a nested record
  await posts.create({ tags: [{ name: 'a', nmae: 'a' }] })
  // @ts-expect-error No such column of the junction table
  await posts.create({ tags: [{ code: 'a', _joinData: { wieght: 1 } }] })
  // @ts-expect-error NOT NULL
  await posts.save({ title: null })
  // @ts-expect-error Generated
  await authors.save({ shouted: 'A' })
  // @ts-expect-error No key
  await posts.update({ title: 'a' })
  // @ts-expect-error No such field to allow
  await posts.save(input, { fields: ['tags.nmae'] })
  // @ts-expect-error No such field to find by
  await authors.upsert({}, { conflict: ['mail'] })
  // @ts-expect-error One statement writes no relation
  await posts.updateAll({ tags: [] }, {})
  // @ts-expect-error No such relation
  await posts.link(1, 'tag', 'a')
  // @ts-expect-error A relation that cannot be written
  await repository('Category').link(1, 'ancestors', 2)
}

export async function behaviors() {
  typeOf(await posts.without('tree').undelete(1)).is<boolean>(true)
  const { tree } = repository('Category')
  typeOf(await tree.path(1)).is<RecordOf<'Category'>[]>(true)
  typeOf((await tree.threaded())[0]!.children[0]!.name).is<string>(true)
  await tree.move(1, null)
  // @ts-expect-error No such field
  await tree.reorder({ by: '-nmae' })
  // @ts-expect-error No tree
  void posts.tree
  // @ts-expect-error No soft delete
  await authors.undelete(1)

  typeOf(tags.rank((await tags.find('top'))[0]!)).is<number>(true)
  typeOf(tags.count()).is<string>(true)
  typeOf([tags.reset(1), tags.scale]).is<unknown[]>(true)
  typeOf(await revisions.history()).is<RecordOf<'Revision'>[]>(true)
  // @ts-expect-error No such finder
  await tags.find('tpo')
  // @ts-expect-error Another table's finder
  await posts.find('top')

  const forAnyTable: Behavior = () => ({ methods: { all: (any) => any.find({ where: { a: 1 } }) } })
  app.typograph.behaviors.register('forAnyTable', forAnyTable)
}

export function rootFields() {
  resolvers.register('posts', ({ state, where, orderBy, first }, context) => {
    typeOf(state).is<'DRAFT' | 'IN_REVIEW' | null | undefined>(true)
    typeOf(first).is<number>(true)
    typeOf(context.repository('Post')).is<RepositoryOf<'Post'>>(true)
    return posts.find({ where: where ?? {}, orderBy: orderBy ?? [], contain: ['author', 'tags'] })
  })
  resolvers.register('posts', (_args, { db }) => db.selectFrom('post').selectAll().execute())
  const publish: ResolverOf<'publish'> = ({ input }) => posts.create(input)
  resolvers.register('publish', publish)
  resolvers.register('post', async ({ id }) => (flag ? posts.get(id) : null))
  resolvers.register('statistics', async () => ({ postCount: 1, state: 'DRAFT' }))
  resolvers.register('statistics', () => ({ post_count: posts.count(), state: 'DRAFT' }))
  resolvers.register('search', () => [{ __typename: 'Author', id: 1, full_name: 'a' }])
  resolvers.register('assets', () => db.selectFrom('asset').selectAll().execute())
  resolvers.register('links', ({ where }) => repository('Link0').find({ where }))
  resolvers.register('links', async () => [await repository('Link0').save({})])
  resolvers.register(text, (args) => args.anything)
  // @ts-expect-error No such field
  resolvers.register('psots', () => [])
  // @ts-expect-error No such argument
  resolvers.register('post', ({ uid }) => posts.get(uid))
  // @ts-expect-error No list
  resolvers.register('posts', () => posts.get(1))
  // @ts-expect-error Non-null
  resolvers.register('publish', () => null)
  // @ts-expect-error Non-null columns are missing
  resolvers.register('posts', () => db.selectFrom('post').select('id').execute())
  // @ts-expect-error A wrong value
  resolvers.register('statistics', () => ({ postCount: 'one', state: 'DRAFT' }))
  // @ts-expect-error A list where a connection belongs
  resolvers.register('post', () => posts.get(1, { contain: ['author.postPage'] }))
  // @ts-expect-error No __typename
  resolvers.register('search', () => authors.find())
}

export function computedFields() {
  resolvers.register('Post.isOlder', (post, args, { now }) => {
    typeOf(post.publishedAt).is<string | null>(true)
    typeOf(args).is<{ than: number }>(true)
    // @ts-expect-error A relation comes only if it is needed
    return post.author.id < now.getTime()
  })
  resolvers.register(
    'Post.isOlder',
    async (post) => {
      typeOf(post.tags[0]?.name).is<string | undefined>(true)
      // @ts-expect-error Not needed
      return post.title === post.state
    },
    { needs: ['title', 'tags'] },
  )
  const isOlder: ComputedResolverOf<'Post.isOlder', 'title'> = ({ title }) => title === ''
  resolvers.register('Post.isOlder', isOlder, { needs: ['title'] })
  resolvers.register('Asset.id', ({ id }) => id, { needs: ['id'] })
  resolvers.register('Statistics.postCount', ({ state }) => state.length, { needs: ['state'] })
  // @ts-expect-error Nothing is needed
  resolvers.register('Post.isOlder', ({ title }) => title === '', { needs: [] })
  // @ts-expect-error It needs the title
  resolvers.register('Post.isOlder', isOlder, { needs: ['state'] })
  // @ts-expect-error No such field
  resolvers.register('Post.isOdler', () => true)
  // @ts-expect-error No such need
  resolvers.register('Post.isOlder', () => true, { needs: ['titel'] })
  // @ts-expect-error Only one member has it
  resolvers.register('Asset.id', () => 1, { needs: ['width'] })
  // @ts-expect-error A wrong value
  resolvers.register('Post.isOlder', () => 'yes')
}

export async function tables() {
  const post = await db.selectFrom('post').select(['views', 'state']).executeTakeFirstOrThrow()
  typeOf(post).is<{ views: string; state: 'draft' | 'in-review' }>(true)
  typeOf({} as Selectable<Tables['odd */ name']>["it's"]).is<"it's" | 'a "b" \\' | null>(true)
  db.insertInto('post').values({ title: 'a', author_id: 1, views: 1, published_at: new Date() })
  // @ts-expect-error No such table
  db.selectFrom('posts')
  // @ts-expect-error No such column
  db.selectFrom('post').select('publishedAt')
  // @ts-expect-error The title has no default
  db.insertInto('post').values({ author_id: 1 })
  // @ts-expect-error Generated
  db.updateTable('author').set({ shouted: 'A' })
}
