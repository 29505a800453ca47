export default async function (app) {
  app.typograph.behaviors.register('popular', () => ({
    finders: { top: () => ({ limit: 3 }) },
    methods: { rank: () => 1, count: () => 'many', reset: () => {} },
    properties: { scale: () => 5 },
  }))
}
