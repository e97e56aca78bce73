// Runs the numbered steps of the quick start in one shell, and compares what they print with what the page shows.
import { readFileSync } from 'node:fs'
import { copyFile, mkdtempDisposable } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { attempt, output } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { Tenant } from '../support/tenant.ts'

const PAGE = readFileSync(new URL('../../../docs/guides/quick-start.md', import.meta.url), 'utf8')
const SEPARATOR = '--- the command has ended ---'

/** A `sh` block is one command whose output is not shown. In a `console` block, each command's output follows it. */
function commandsOf(markdown) {
  const steps = markdown.split(/^## /m).filter((section) => /^\d+\. /.test(section))
  return [...steps.join('').matchAll(/^```(sh|console)\n([^]*?)^```/gm)].flatMap(([, language, block]) =>
    language === 'sh'
      ? [{ command: block }]
      : [...block.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)].map(([, command, shown]) => ({ command, shown })),
  )
}

/** Ages and the widths of columns differ from run to run. */
const steady = (text) =>
  text
    .replace(/(?<= )(\d+[ms])+(?= |$)/gm, 'AGE')
    .replace(/ +/g, ' ')
    .trim()

/** The page has `…` where it leaves out a part of a line. */
const patternOf = (shown) => new RegExp(`^${steady(shown).split('…').map(RegExp.escape).join('.*')}$`)

test('the commands of the quick start work, and print what it shows', async () => {
  // The page uses the current namespace and a bucket with a fixed name. Here, other tests run beside it.
  const tenant = new Tenant()
  const commands = commandsOf(PAGE.replaceAll('acme-demo', tenant.bucket.name))
  expect(commands.filter(({ shown }) => shown).length).toBeGreaterThan(10)
  await tenant.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: tenant.namespace } })
  onTestFinished(() => tenant.remove())
  await eventually(() => tenant.get('serviceaccount/default'))

  await using dir = await mkdtempDisposable(join(tmpdir(), 's3mount-quick-start-'))
  const env = { ...process.env, KUBECONFIG: join(dir.path, 'kubeconfig') }
  await copyFile(process.env.KUBECONFIG, env.KUBECONFIG)
  await output(['kubectl', 'config', 'set-context', '--current', `--namespace=${tenant.namespace}`], '', { env })

  const script = ['set -e', 'exec 2>&1', ...commands.flatMap(({ command }) => [command, `echo '${SEPARATOR}'`])]
  const { code, stdout } = await attempt(['bash', '-c', script.join('\n')], '', { env })
  expect(code, stdout).toBe(0)
  const printed = stdout.split(`${SEPARATOR}\n`)
  for (const [index, { command, shown }] of commands.entries()) {
    if (shown !== undefined) expect(steady(printed[index]), command).toMatch(patternOf(shown))
  }
})
