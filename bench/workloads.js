// Each workload names its data, and has a query for each API that can give the same rows.
// `key` varies between requests. It stands for KEY in a text, and UNIQUE for a number never sent before.

const EXPERT = 'uid givenName familyName email'
const page = (field, cursorType, node) =>
  `query ($after: ${cursorType}) { ${field}(first: 50, after: $after) { edges { cursor node { ${node} } } pageInfo { hasNextPage endCursor } } }`
const postgraphile = (query) => ({ postgraphile5: query, postgraphile4: query })

/** PostGraphile 5 calls a column `id` "rowId", and version 4 does not. */
const withRowId = (query) => ({
  postgraphile5: query,
  postgraphile4: query
    .replaceAll('id: rowId', 'id')
    .replaceAll('rowId', 'id')
    .replaceAll('RowId', 'Id'),
})

const point = {
  data: 'portal',
  queries: {
    typograph: `query ($uid: Int!) { expert(uid: $uid) { ${EXPERT} } }`,
    ...postgraphile(`query ($uid: Int!) { expertByUid(uid: $uid) { ${EXPERT} } }`),
    platformatic: `query ($uid: ID!) { getExpertByUid(uid: $uid) { ${EXPERT} } }`,
  },
  variables: (key) => ({ uid: key }),
}

const afterKey = (key, api) => ({
  after:
    api === 'platformatic'
      ? key
      : btoa(api.startsWith('postgraphile') ? CURSORS[api](key) : `cursor:${key}`),
})

/** Filled in by `learnCursors`, since PostGraphile's begin with a hash of the order. */
const CURSORS = {}

export async function learnCursors({ api, post }, name) {
  if (!String(WORKLOADS[name].queries[api]).includes(': Cursor')) return
  const query = '{ allExperts(first: 1) { pageInfo { endCursor } } }'
  const first = atob((await post(JSON.stringify({ query }))).allExperts.pageInfo.endCursor)
  CURSORS[api] = (key) => first.replace(/1(?=\D*$)/, key)
}

const feed = (where, posts, id, author, board) =>
  `query Feed($where: ${where}, $full: Boolean!) { posts: ${posts} { edges { cursor node { ...Card ...Details @include(if: $full) __typename } __typename } pageInfo { hasNextPage endCursor __typename } __typename } } fragment Card on Post { ${id} title createdAt ${author} { ${id} name __typename } } fragment Details on Post { score ${board} { ${id} name __typename } }`

const CREATE_BILL =
  'mutation ($input: BillInput!) { createBill(input: $input) { id customer note } }'

/** Timed one request at a time, and not under load. */
const children = {
  queries: { typograph: CREATE_BILL },
  variables: (key) => ({
    input: {
      customer: `Customer ${key}`,
      lines: Array.from({ length: 1000 }, (_, index) => ({
        item: `Item ${index}`,
        quantity: 1 + (index % 9),
      })),
    },
  }),
}

const EXPERT_PAGE = page('expertsConnection', 'String', EXPERT)

const SCREEN_VARIABLES = '($a: Int!, $b: Int!, $c: Int!, $d: Int!)'

/** The fields in the order that has this number, so that nearly every number gives a text of another shape. */
function shuffled(fields, number) {
  if (fields.length === 0) return ''
  const place = number % fields.length
  return `${fields[place]} ${shuffled(fields.toSpliced(place, 1), Math.floor(number / fields.length))}`
}

const POSTGRAPHILE_PARENTS = ['author: authorByAuthorId', 'board: boardByBoardId']

const shuffledPost = (post, id, author, board) => (key) => {
  const columns = [id, 'title', 'score', 'createdAt', 'boardId', 'authorId']
  return `{ pUNIQUE: ${post} { ${shuffled([...columns, `${author} { name }`, `${board} { name }`], key)}} }`
}

const typo3Page = (language) =>
  `query ($slug: String!) { page(slug: $slug${language}) { uid title contents { uid header bodytext } } }`

export const WORKLOADS = {
  typo3: {
    data: 'typo3',
    /** A part of its own measures it. */
    isApart: true,
    differsIn: ['title', 'header'],
    queries: { typograph: typo3Page(''), translated: typo3Page(', language: 1') },
    variables: (key) => ({ slug: `/page-${1 + (key % 10_000)}` }),
  },
  'host-code': {
    data: 'portal',
    isApart: true,
    hasNoFloor: true,
    queries: {
      typograph: EXPERT_PAGE,
      computed: EXPERT_PAGE.replace('email', 'email: address'),
    },
    variables: afterKey,
  },
  point,
  page: {
    data: 'portal',
    queries: {
      typograph: EXPERT_PAGE,
      ...postgraphile(page('allExperts', 'Cursor', EXPERT)),
      platformatic: `query ($after: ID) { expert(limit: 50, orderBy: [{ field: uid, direction: ASC }], where: { uid: { gt: $after } }) { ${EXPERT} } }`,
    },
    variables: afterKey,
  },
  nested: {
    data: 'portal',
    queries: {
      typograph: page(
        'expertsConnection',
        'String',
        `${EXPERT} primaryDiscipline { name taxonomy { name } } disciplines { name }`,
      ),
      ...postgraphile(
        page(
          'allExperts',
          'Cursor',
          `${EXPERT} disciplineByPrimaryDiscipline { name taxonomyByTaxonomy { name } } expertDisciplineMmsByUidLocal { nodes { disciplineByUidForeign { name } } }`,
        ),
      ),
    },
    variables: afterKey,
  },
  wide: {
    data: 'portal',
    queries: {
      typograph: '{ taxonomies { uid name disciplines { uid name } } }',
      ...postgraphile(
        '{ allTaxonomies { nodes { uid name disciplinesByTaxonomy { nodes { uid name } } } } }',
      ),
    },
  },
  latest: {
    data: 'forum',
    queries: {
      typograph:
        '{ boards { name posts: postsConnection(first: 3, orderBy: "-createdAt") { nodes { id title } } } }',
      ...withRowId(
        '{ boards: allBoards { nodes { name posts: postsByBoardId(first: 3, orderBy: CREATED_AT_DESC) { nodes { id: rowId title } } } } }',
      ),
    },
  },
  client: {
    data: 'forum',
    queries: {
      typograph: feed(
        'PostWhere',
        'postsConnection(first: 50, where: $where, orderBy: "-createdAt")',
        'id',
        'author',
        'board',
      ),
      ...withRowId(
        feed(
          'PostCondition',
          'allPosts(first: 50, condition: $where, orderBy: CREATED_AT_DESC)',
          'id: rowId',
          'author: authorByAuthorId',
          'board: boardByBoardId',
        ),
      ),
    },
    variables(key, api) {
      const boardId = 1 + (key % 50)
      const where = { boardId: api.startsWith('postgraphile') ? boardId : { eq: boardId } }
      return { where, full: true }
    },
  },
  profile: {
    data: 'forum',
    queries: {
      typograph:
        'query ($id: Int!) { author(id: $id) { name posts: postsConnection(first: 10) { totalCount nodes { id title board { name } } } } }',
      ...withRowId(
        'query ($id: Int!) { author: authorByRowId(rowId: $id) { name posts: postsByAuthorId(first: 10) { totalCount nodes { id: rowId title board: boardByBoardId { name } } } } }',
      ),
    },
    variables: (key) => ({ id: 1 + (key % 5000) }),
  },
  deep: {
    data: 'forum',
    queries: {
      typograph:
        'query ($id: Int!) { post(id: $id) { title author { posts: postsConnection(first: 3) { nodes { title board { posts: postsConnection(first: 2, orderBy: "-createdAt") { nodes { title author { posts: postsConnection(first: 2) { nodes { title } } } } } } } } } } }',
      ...withRowId(
        'query ($id: Int!) { post: postByRowId(rowId: $id) { title author: authorByAuthorId { posts: postsByAuthorId(first: 3) { nodes { title board: boardByBoardId { posts: postsByBoardId(first: 2, orderBy: CREATED_AT_DESC) { nodes { title author: authorByAuthorId { posts: postsByAuthorId(first: 2) { nodes { title } } } } } } } } } } }',
      ),
    },
    variables: (key) => ({ id: key }),
  },
  screen: {
    data: 'forum',
    queries: {
      typograph: `query ${SCREEN_VARIABLES} { a: post(id: $a) { title } b: post(id: $b) { title score } c: author(id: $c) { name posts: postsConnection(first: 2) { nodes { title } } } d: board(id: $d) { name } e: boardsConnection(first: 5) { totalCount nodes { name } } f: authorsConnection(first: 5) { nodes { name } } }`,
      ...withRowId(
        `query ${SCREEN_VARIABLES} { a: postByRowId(rowId: $a) { title } b: postByRowId(rowId: $b) { title score } c: authorByRowId(rowId: $c) { name posts: postsByAuthorId(first: 2) { nodes { title } } } d: boardByRowId(rowId: $d) { name } e: allBoards(first: 5) { totalCount nodes { name } } f: allAuthors(first: 5) { nodes { name } } }`,
      ),
    },
    variables: (key) => ({ a: key, b: key + 1, c: 1 + (key % 5000), d: 1 + (key % 50) }),
  },
  inline: {
    data: 'forum',
    hasNoFloor: true,
    queries: {
      typograph: '{ post(id: KEY) { id title author { name } } }',
      ...withRowId(
        '{ post: postByRowId(rowId: KEY) { id: rowId title author: authorByAuthorId { name } } }',
      ),
      platformatic: '{ post: getPostById(id: KEY) { id title author { name } } }',
    },
  },
  'one-off': {
    ...point,
    hasNoFloor: true,
    queries: Object.fromEntries(
      Object.entries(point.queries).map(([api, query]) => [
        api,
        query.replace('{ ', '{ eUNIQUE: '),
      ]),
    ),
  },
  unseen: {
    data: 'forum',
    hasNoFloor: true,
    queries: {
      typograph: shuffledPost('post(id: KEY)', 'id', 'author', 'board'),
      postgraphile5: shuffledPost('postByRowId(rowId: KEY)', 'id: rowId', ...POSTGRAPHILE_PARENTS),
      postgraphile4: shuffledPost('postById(id: KEY)', 'id', ...POSTGRAPHILE_PARENTS),
    },
  },
  insert: {
    data: 'shop',
    /** Each contestant makes rows of its own. */
    differsIn: ['id'],
    queries: {
      typograph: CREATE_BILL,
      ...withRowId(
        'mutation ($input: BillInput!) { createBill(input: { bill: $input }) { bill { id: rowId customer note } } }',
      ),
    },
    variables: (key) => ({ input: { customer: `Customer ${key}`, note: 'Leave it at the door' } }),
  },
  update: {
    data: 'forum',
    queries: {
      typograph:
        'mutation ($id: Int!, $score: Int!) { updatePost(input: { id: $id, score: $score }) { title author { name } } }',
      ...withRowId(
        'mutation ($id: Int!, $score: Int!) { updatePostByRowId(input: { rowId: $id, postPatch: { score: $score } }) { post { title author: authorByAuthorId { name } } } }',
      ),
    },
    // A new score each time, since MySQL does not write a value that is there already.
    variables: (key) => ({ id: key, score: 'UNIQUE' }),
  },
}

export function canRun(api, name) {
  return api === 'floor' ? !WORKLOADS[name].hasNoFloor : api in WORKLOADS[name].queries
}

/** The floor takes the workload's name in place of a query. Without `unique`, `wrk` is left to fill that in. */
export function bodyFor(api, name, key, unique = 'UNIQUE') {
  const { queries, variables } = { ...WORKLOADS, children }[name]
  const text = api === 'floor' ? name : queries[api]
  const query = (typeof text === 'function' ? text(key) : text).replace('KEY', key)
  const body = JSON.stringify({ query, variables: variables?.(key, api) ?? {} })
  return body.replace(/"UNIQUE"|UNIQUE/, unique)
}
