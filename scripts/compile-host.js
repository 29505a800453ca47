import { execFileSync } from 'node:child_process'

const OPTIONS = [
  '--strict',
  '--noEmit',
  '--skipLibCheck',
  '--module',
  'nodenext',
  '--target',
  'es2022',
]

/** Type-checks a host against the packages that are installed in `cwd`, or throws. */
export function compileHost(cwd, file) {
  execFileSync('npx', ['tsc', ...OPTIONS, file], { cwd, stdio: 'inherit' })
}
