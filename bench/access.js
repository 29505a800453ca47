import { TENANT } from './servers/tenant.js'
import { compareVariants } from './throughput.js'

const TABLES = ['taxonomy', 'discipline', 'expert']
const POLICY = `tenant = (select current_setting('app.tenant')::integer)`

/** Another tenant's experts follow ours, so that a page has the same rows with and without a guard. */
function withTenants(engine) {
  const columns = 'given_name, family_name, email, biography, primary_discipline'
  const policies = TABLES.map(
    (table) =>
      `alter table ${table} enable row level security; create policy own on ${table} using (${POLICY});`,
  )
  return (script) => `${script}
    ${TABLES.map((table) => `alter table ${table} add tenant integer not null default ${TENANT};`).join('\n')}
    insert into expert (uid, ${columns}, tenant) select uid + 100000, ${columns}, ${TENANT + 1} from expert;
    create index expert_by_tenant on expert (tenant, uid);
    ${engine === 'postgres' ? policies.join('\n') : `analyze table ${TABLES};`}`
}

/** The nested workload, with each of its three tables kept by tenant. */
export async function measureAccess(sites, options) {
  const site = await sites.get('portal', { label: 'tenants', edit: withTenants(options.engine) })
  const contestants = ['typograph', 'rules', 'policies', 'postgraphilePolicies']
  await compareVariants('nested', site, { ...options, contestants }, ['nested', 'Against no guard'])
}
