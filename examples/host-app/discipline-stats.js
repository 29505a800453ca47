/**
 * How many experts have each discipline as their primary one.
 * @type {import('fastify').FastifyPluginAsync}
 */
export default async function disciplineStats(app) {
  app.typograph.resolvers.register('disciplineStats', async (_args, { db, rowCondition }) => {
    const isVisibleExpert = await rowCondition('tx_typograph_example_experts', 'e')
    return db
      .selectFrom('tx_typograph_example_disciplines as d')
      .leftJoin('tx_typograph_example_experts as e', (join) =>
        join.onRef('e.primary_discipline', '=', 'd.uid').on(isVisibleExpert),
      )
      .where(await rowCondition('tx_typograph_example_disciplines', 'd'))
      .select(({ fn }) => ['d.name as discipline', fn.count('e.uid').as('expert_count')])
      .groupBy(['d.uid', 'd.name'])
      .orderBy('d.name')
      .execute()
  })
}
