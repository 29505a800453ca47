/* global GraphiQL, React, ReactDOM */
const response = await fetch('graphiql/settings.json')
const { endpoint, defaultQuery } = await response.json()

ReactDOM.createRoot(document.getElementById('graphiql')).render(
  React.createElement(GraphiQL, {
    fetcher: GraphiQL.createFetcher({ url: endpoint, enableIncrementalDelivery: false }),
    defaultQuery,
  }),
)
