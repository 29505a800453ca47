export async function measurePages() {}
