import { once } from 'node:events'
import { createServer } from 'node:http'
import { SignJWT, UnsecuredJWT, exportJWK, generateKeyPair } from 'jose'
import { command, server, spawned } from '../../support/command.js'
import { embedded, only, scratchDatabase } from '../../support/database.js'
import { directoryWith, projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

const config = ['--config', projectFile('examples/tenants/config.yaml')]
const JWT_SECRET = 'a secret of the tests, of 32 bytes or more'
const MEMBER = { role: 'member', tenant: 2, sub: '3' }

async function statusOf(url, authorization) {
  const response = await fetch(`${url}?query={posts{id}}`, { headers: { authorization } })
  return response.status
}

t.test('examples/tenants', only('pglite', 'postgres'), async (t) => {
  const cwd = directoryWith(t)
  const env = { JWT_SECRET, ...(!embedded && { DATABASE_URL: (await scratchDatabase(t)).url }) }
  await embedded?.copyEmptyDatabase(`${cwd}/.typograph`)
  const setup = await spawned([projectFile('examples/tenants/setup.js')], { cwd, env })
  const [member, editor, other] = [...setup.output.matchAll(/: (\S+)$/gm)].map(([, token]) => ({
    authorization: `Bearer ${token}`,
  }))

  const check = await command(['check', ...config], { cwd, env })
  t.equal(check.code, 0)
  t.match(check.output, /^! +anonymous +Post +some rows, 4 fields +- +- +-$/m)
  t.match(
    check.output,
    /^ +editor +Post +some rows +1 field, sets 2 +some rows, 2 fields +some rows$/m,
  )

  const { url, query, stop } = await server(t, ['serve', ...config], { cwd, env })
  const slugs = async (headers) =>
    (await query('{ posts { slug } }', {}, headers)).data.posts.map(({ slug }) => slug)
  const codeOf = async (mutation, headers) =>
    (await query(`mutation { ${mutation} }`, {}, headers)).errors?.[0].extensions.code
  t.same(
    [await slugs(), await slugs(member), await slugs(other)],
    [['opening-hours'], ['opening-hours', 'draft-agenda'], ['price-list']],
  )
  t.same(
    (
      await query(
        'mutation { createPost(input: { title: "Price list" }) { id slug author { name } } }',
        {},
        member,
      )
    ).data.createPost,
    {
      id: 4,
      slug: 'price-list',
      author: { name: 'Member of one' },
    },
  )
  const publish = 'updatePost(input: { id: 4, published: true }) { id }'
  t.same(
    [
      await codeOf(publish),
      await codeOf(publish, member),
      await codeOf(publish, other),
      await codeOf(publish, editor),
    ],
    ['FORBIDDEN', 'FORBIDDEN', 'NOT_FOUND', undefined],
  )
  t.same(await slugs(), ['opening-hours', 'price-list'])
  t.same(
    [await codeOf('deletePost(id: 4)', editor), await codeOf('deletePost(id: 4)', member)],
    ['FORBIDDEN', undefined],
  )

  const signed = (claims, secret = JWT_SECRET) =>
    new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(secret))
  for (const token of [
    await signed({ ...MEMBER, exp: 1 }),
    await signed(MEMBER, 'another secret'),
    new UnsecuredJWT(MEMBER).encode(),
    'nonsense',
    '',
  ])
    t.equal(await statusOf(url, `Bearer ${token}`), 401)
  t.equal(await statusOf(url, await signed(MEMBER)), 401, 'without its scheme')
  t.equal(await statusOf(url.replace('graphql', 'health'), 'Bearer nonsense'), 200)
  t.equal(
    (await query('{ posts { id } }', {}, { authorization: `Bearer ${await signed({ sub: '1' })}` }))
      .errors[0].message,
    'The login names no role',
  )
  await stop()

  await t.test('with published keys', only('postgres'), async (t) => {
    const [own, foreign] = [await generateKeyPair('ES256'), await generateKeyPair('ES256')]
    const keys = JSON.stringify({ keys: [await exportJWK(own.publicKey)] })
    let isUp = false
    const keyServer = createServer((_, response) =>
      response.writeHead(isUp ? 200 : 500).end(keys),
    ).listen(0, '127.0.0.1')
    await once(keyServer, 'listening')
    t.teardown(() => (keyServer.closeAllConnections(), keyServer.close()))
    const more = {
      JWT_JWKS_URL: `http://127.0.0.1:${keyServer.address().port}/keys`,
      JWT_ISSUER: 'us',
      JWT_AUDIENCE: 'blog',
    }
    t.match(await command(['serve', ...config], { cwd, env: { ...env, ...more } }), {
      code: 1,
      output: /only one of/,
    })

    const { url } = await server(t, ['serve', ...config], {
      cwd,
      env: { DATABASE_URL: env.DATABASE_URL, ...more },
    })
    const statusWith = async (claims, { privateKey } = own) =>
      statusOf(
        url,
        `Bearer ${await new SignJWT({ ...MEMBER, iss: 'us', aud: 'blog', ...claims }).setProtectedHeader({ alg: 'ES256' }).sign(privateKey)}`,
      )
    t.equal(await statusWith(), 503)
    isUp = true
    t.same(
      [
        await statusWith(),
        await statusWith({ iss: 'them' }),
        await statusWith({ aud: 'shop' }),
        await statusWith({}, foreign),
      ],
      [200, 401, 401, 401],
    )
    t.equal(await statusOf(url, `Bearer ${await signed(MEMBER)}`), 401)
  })

  await t.test('with no key', only('postgres'), async (t) => {
    const { url, output } = await server(t, ['serve', ...config], {
      cwd,
      env: { DATABASE_URL: env.DATABASE_URL },
    })
    t.equal(await statusOf(url, member.authorization), 401)
    t.match(output(), 'Nobody can log in')
  })
})
