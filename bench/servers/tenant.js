// What a login would give. Checking a token would cost every server the same.
export const TENANT = 7

export const sessionSettings = () => ({ role: 'pg_read_all_data', 'app.tenant': String(TENANT) })
