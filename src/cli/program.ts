import { Command, InvalidArgumentError, Option } from 'commander'
import { REVALIDATE } from '../api/cache.ts'
import { milliseconds } from '../api/duration.ts'
import { cat } from './commands/cat.ts'
import { doctor } from './commands/doctor/command.ts'
import { explain } from './commands/explain/command.ts'
import { runImport } from './commands/import.ts'
import { ls } from './commands/ls.ts'
import { mount } from './commands/mount/command.ts'
import { mounts } from './commands/mounts.ts'
import { policy } from './commands/policy.ts'
import { put } from './commands/put.ts'
import { refresh } from './commands/refresh.ts'
import { rm } from './commands/rm.ts'
import { unmount } from './commands/unmount.ts'
import { version } from './commands/version.ts'
import { withoutCredentials } from './errors.ts'
import packageJson from '../../package.json' with { type: 'json' }

function duration(text: string): number {
  if (!/^(\d+(ms|s|m|h))+$/.test(text)) throw new InvalidArgumentError('Write a time such as 90s or 2m.')
  return milliseconds(text)
}

const repeated = (one: string, earlier: string[] | undefined): string[] => [...(earlier ?? []), one]
/** Takes a choice in any case. */
function anyCase(option: Option, choices: readonly string[]): Option {
  return option.choices(choices).argParser((text) => {
    const choice = choices.find((each) => each.toLowerCase() === text.toLowerCase())
    if (!choice) throw new InvalidArgumentError(`Allowed choices are ${choices.join(', ')}.`)
    return choice
  })
}

function quantity(text: string): string {
  if (/^\d+(\.\d+)?(m|[kMGT]|[KMGT]i)?$/.test(text)) return text
  throw new InvalidArgumentError('Write a quantity such as 300m, 1 or 256Mi.')
}

const output = (...formats: string[]): Option => new Option('-o, --output <format>', 'output format').choices(formats)
const dryRun = (): Option =>
  new Option('--dry-run <mode>', 'change nothing; alone, it means client').choices(['none', 'client', 'server'])
const timeout = (): Option =>
  new Option('--timeout <time>', 'how long to wait').argParser(duration).default(60_000, '1m')
const everywhere = (): Option => new Option('-A, --all-namespaces', 'look at the S3Mounts of every namespace')

/** Rewrites the forms of kubectl's flags that Commander does not know. */
export function normaliseArgs(words: readonly string[]): string[] {
  const end = words.includes('--') ? words.indexOf('--') : words.length
  return words.flatMap((word, index) => {
    if (index >= end) return word
    if (word === '--dry-run' && !/^(none|client|server)$/.test(words[index + 1] ?? '')) return '--dry-run=client'
    if (word === '--wait=false') return '--no-wait'
    return /^-[a-z]=/.test(word) ? [word.slice(0, 2), word.slice(3)] : word
  })
}

/** `finish` gets the exit code of a command that has one. */
export function createProgram(finish: (code: number | void) => void): Command {
  const program = new Command('kubectl s3mount')
    .description('Mount S3 buckets at /mnt in labelled pods, and see what they have.')
    .version(packageJson.version)
    .option('-n, --namespace <name>', "the namespace; default: the context's")
    .option('--context <name>', 'the kubeconfig context')
    .option('--kubeconfig <file>', 'the kubeconfig file')
    .option('--as <user>', 'the user to impersonate')
    .option('--as-group <group>', 'a group to impersonate; may be repeated', repeated)
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(withoutCredentials(text)) })
    .exitOverride()

  const command = (usage: string, summary: string, examples: string[], ...options: Option[]): Command => {
    const made = program.command(usage).summary(summary).description(`${summary}.`)
    for (const option of options) made.addOption(option)
    return made.addHelpText('after', `\nExamples:\n${examples.map((line) => `  kubectl s3mount ${line}`).join('\n')}`)
  }
  /** Calls the handler with the arguments, then the options. */
  const run =
    (handler: (...args: never[]) => Promise<number | void>) =>
    async (...args: unknown[]): Promise<void> => {
      const options = (args.at(-1) as Command).optsWithGlobals()
      finish(await handler(...([...args.slice(0, -2), options] as never[])))
    }
  const changing = (): Option[] => [dryRun(), timeout(), new Option('--no-wait', 'do not wait for the result')]
  const inPod = (): Option[] => [
    new Option('--service-account <name>', 'the service account to act as, for auth.type ServiceAccount'),
    new Option('--s3mount <name>', 'the S3Mount to use, where several give the path'),
    new Option('--image <image>', "a copy of the s3mount image; default: the cluster's own"),
    new Option('--cpu <quantity>', "the pod's request and limit; default: what the namespace admits").argParser(
      quantity,
    ),
    new Option('--memory <quantity>', 'the same for memory').argParser(quantity),
    timeout(),
  ]

  command(
    'mount <source> <mount-point>',
    'Mount a bucket, and wait until it is usable',
    [
      'mount s3://acme-data/sales /mnt/sales --secret aws',
      'mount s3://acme-data/raw /mnt/raw --auth ServiceAccount --encryption sse-kms:alias/raw',
      'mount s3://acme-data/sales /mnt/sales --secret aws --dry-run -o yaml > sales.yaml',
    ],
    anyCase(new Option('--auth <type>', 'the identity; default: Secret with credentials, else InstanceProfile'), [
      'InstanceProfile',
      'Secret',
      'ServiceAccount',
      'Anonymous',
    ]),
  )
    .option('--secret <name>', 'the Secret with the credentials')
    .option('--assume-role <arn>', 'a role to assume with that identity')
    .option('--external-id <id>', "the role's external id")
    .option('--encryption <type>', 'sse-s3, sse-kms, sse-kms:KEY or dsse-kms:KEY')
    .option('--bucket-key', 'use an S3 Bucket Key')
    .option('--acl <acl>', 'the canned ACL of new objects, such as bucket-owner-full-control')
    .option('--storage-class <class>', 'the storage class of new objects, such as STANDARD_IA')
    .option('--read-only', 'refuse every write')
    .option('-l, --selector <labels>', 'give it only to the labelled pods that match')
    .option('--direct-access', 'also give pods the credentials, for s3a:// and boto')
    .option('--hadoop-property <name=value>', 'an fs.s3a.* option; may be repeated', repeated)
    .option('--requester-pays', 'accept the charges of a Requester Pays bucket')
    .option('--expected-bucket-owner <account>', 'the account that must own the bucket')
    .option('--region <region>', "the bucket's region; default: discovered")
    .option('--endpoint <url>', 'an S3 service that the administrator allows')
    .option('--path-style', "name the bucket in the URL's path")
    .option('--no-path-style', "name the bucket in the URL's host")
    .option('--ca-secret <name>', 'a Secret whose ca.crt the endpoint is trusted by')
    .option('--cache-ttl <time>', 'how old an answer to stat may be and, with AfterTTL, any other too')
    .addOption(anyCase(new Option('--cache-revalidate <when>', 'when pods ask S3; default: OnOpen'), REVALIDATE))
    .option('--cache-disk', "keep what pods read on their node's disk")
    .option('--interval <time>', 'the time between checks')
    .option('--no-conditional-writes', 'for a store that refuses If-Match on writes')
    .option('--no-checksums', 'for a store that refuses CRC32 checksums')
    .option('--name <name>', 'the name of the S3Mount; default: from the mount point')
    .option('--overwrite', 'replace the spec of the S3Mount that has the path')
    .addOption(output('json', 'yaml'))
    .action(run(mount))
  for (const option of changing()) program.commands[0]?.addOption(option)

  command(
    'unmount [mount...]',
    'Remove mounts, by path or name; no object is touched',
    ['unmount /mnt/sales', 'unmount --all -n trial'],
    ...changing(),
  )
    .option('--all', 'remove every mount of the namespace')
    .hook('preAction', (made) => {
      if (made.args.length > 0 === Boolean(made.opts().all)) made.error('error: name the mounts, or pass --all alone')
    })
    .action(run(unmount))
  command('mounts', 'List the mounts', ['mounts', 'mounts -A -o wide'], everywhere(), output('json', 'yaml', 'wide'))
    .option('-l, --selector <labels>', 'only the S3Mounts with these labels')
    .action(run(mounts))
  command(
    'refresh [mount...]',
    'Check mounts again and drop what pods have cached',
    ['refresh', 'refresh /mnt/sales'],
    ...changing(),
  ).action(run(refresh))
  command(
    'ls',
    'List a directory of a mount',
    ['ls /mnt/sales/2026', 'ls -lR /mnt/sales', 'ls dbfs:/mnt/sales -o json'],
    output('json', 'yaml', 'wide'),
    ...inPod(),
  )
    .argument('[path]', 'a /mnt or dbfs: path', '/mnt')
    .option('-l, --long', 'also show where each entry is in S3')
    .option('-R, --recursive', 'also list what is in its directories')
    .action(run(ls))
  command('cat <path>', 'Print a file of a mount', ['cat /mnt/sales/2026/q1.csv | head'], ...inPod()).action(run(cat))
  command(
    'put <file> <path...>',
    'Copy files and folders into a mount; - is standard input',
    ['put q1.csv /mnt/sales/2026/', 'put q1.csv q2.csv reports /mnt/sales/2026/', 'put ./dags /mnt/airflow/dags'],
    dryRun(),
    ...inPod(),
  )
    .usage('[options] <file...> <path>')
    .option('--overwrite', 'replace files that exist')
    .action(run(put))
  command(
    'rm <path...>',
    'Delete files of a mount, and so their objects in S3',
    ['rm /mnt/sales/2026/q1.csv', 'rm -r /mnt/sales/2025 --dry-run=server'],
    dryRun(),
    ...inPod(),
  )
    .option('-r, --recursive', 'delete directories, with all that is in them')
    .option('--whole-mount', 'with -r, allow a path that is a mount itself, and empty it')
    .action(run(rm))
  command(
    'explain <pod|workload|mount> [path]',
    'Say which mounts a pod has and lacks, and why',
    ['explain my-pod', 'explain deploy/etl /mnt/sales', 'explain /mnt/sales'],
    output('json', 'yaml', 'wide'),
  ).action(run(explain))
  command(
    'doctor',
    'Check the installation and the mounts',
    ['doctor -A', 'doctor --preflight > values.yaml'],
    new Option(
      '--preflight',
      'check the cluster before installing, and print the chart values that it needs',
    ).conflicts('allNamespaces'),
    everywhere(),
    output('json', 'yaml'),
  ).action(run(doctor))
  command(
    'policy <mount>',
    'Print the least IAM and key policy for a mount',
    ['policy /mnt/sales -o json | jq .identityPolicy'],
    output('json', 'yaml'),
  )
    .option('--principal <arn>', 'the user or role to name in the key policy')
    .action(run(policy))
  command(
    'import <file...>',
    'Turn Databricks mounts, notebooks and Spark settings into manifests',
    ['import mounts.csv setup.py init.sh > mounts.yaml'],
    output('json', 'yaml').default('yaml'),
  )
    .option('--encoding <name>', 'the encoding of files that are neither UTF-8 nor UTF-16')
    .action(run(runImport))
  command('version', 'Print the versions of the plugin and of the installation', ['version'], output('json', 'yaml'))
    .option('--client', 'only that of the plugin, which needs no cluster')
    .action(run(version))
  return program
}
