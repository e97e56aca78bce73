import { existsSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import packageJson from '../../package.json' with { type: 'json' }
import { IS_FULL_TIER } from '../../scripts/checks/tier.ts'
import { Repository } from '../../scripts/test-release/repository.ts'
import { attempt, output } from '../support/command.ts'

const scratch = mkdtempSync(join(tmpdir(), 's3mount-package-'))
const repository = join(scratch, 'repository')
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

const onPath = (name) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .filter((path) => existsSync(path))
    .map((path) => realpathSync(path))

/** The project's Node, and last the machine's own, which may be as old as 20. */
const nodes = [...new Set([process.execPath, ...onPath('node')])]

/** A folder for PATH with this Node and these programs alone: no Go, Java or kubectl. */
function only(node, ...programs) {
  const folder = mkdtempSync(join(scratch, 'path-'))
  symlinkSync(node, join(folder, 'node'))
  for (const program of programs) symlinkSync(onPath(program)[0], join(folder, program))
  return folder
}

function npm(args, cwd = scratch) {
  // What `npm test` passes down about this checkout is not a user's setting.
  const inherited = /^npm_(config_(local_|global_)?prefix|package_|lifecycle_|command)/
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)))
  // The last three are for git's own shell scripts.
  const PATH = only(nodes.at(-1), 'npm', 'git', 'sh', 'sed', 'basename', 'uname')
  return output(['npm', ...args, '--prefer-offline', '--no-audit'], '', { cwd, env: { ...env, PATH } })
}

async function expectWorkingPlugin(prefix) {
  const installed = join(prefix, 'lib/node_modules/s3mount')
  expect(readdirSync(installed, { recursive: true, encoding: 'utf8' }).toSorted()).toEqual([
    'LICENSE',
    'README.md',
    'dist',
    'dist/kubectl-s3mount',
    'package.json',
  ])
  for (const node of nodes) {
    const env = { PATH: [join(prefix, 'bin'), only(node)].join(delimiter), HOME: scratch }
    const options = { cwd: scratch, env: { ...env, AWS_EC2_METADATA_DISABLED: 'true' } }
    expect(await output(['kubectl-s3mount', '--version'], '', options)).toBe(packageJson.version)
    expect(await output(['kubectl_complete-s3mount', 'imp'], '', options)).toMatch(/^import/)

    const notebook = 'dbutils.fs.mount("s3a://acme", "/mnt/x")\ndbutils.fs.mount(unset, "/mnt/y")'
    const { code, stdout, stderr } = await attempt(['kubectl-s3mount', 'import', '-'], notebook, options)
    expect(parseAllDocuments(stdout).map((document) => document.toJS().spec.source)).toEqual(['s3a://acme'])
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('<stdin>:2: the source') })

    // Loads the Kubernetes client, which then finds no file and so no server.
    const missing = join(scratch, 'no-kubeconfig')
    const mounts = await attempt(['kubectl-s3mount', 'mounts', '--kubeconfig', missing], '', options)
    expect(mounts).toMatchObject({ code: 1, stderr: expect.stringContaining(missing) })
  }
}

// The work tree as a repository of its own, so that uncommitted changes count and dist/ is left alone.
beforeAll(async () => {
  await (await new Repository(repository).create()).commit()
})

test('the plugin installs from npm pack, with no other package, and works with Node alone', async () => {
  const tarball = await npm(['pack', '--pack-destination', scratch], repository)
  const prefix = join(scratch, 'from-tarball')
  await npm(['install', '--global', '--offline', '--prefix', prefix, join(scratch, tarball.split('\n').at(-1))])
  await expectWorkingPlugin(prefix)
})

// It installs every npm package once more.
if (IS_FULL_TIER) {
  test('the plugin installs from a git URL, and works with Node alone', { timeout: 300_000 }, async () => {
    const prefix = join(scratch, 'from-git')
    await npm(['install', '--global', '--prefix', prefix, `git+file://${repository}`])
    await expectWorkingPlugin(prefix)
  })
}
