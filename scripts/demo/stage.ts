import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { clusterStoreEnv } from '../cluster/store.ts'
import { capture, type Options } from '../host/command.ts'
import { storeClient } from '../store/client.ts'
import { output, prompt, remark } from './screen.ts'

export const Bucket = 'acme-data'
export const store = clusterStoreEnv()
export const s3 = storeClient(store)
export const namespace = `demo-${randomBytes(2).toString('hex')}`
export const KUBECTL = ['kubectl', '-n', namespace]
export const IN_POD = ['exec', 'notebook', '--']

/** Shows a kubectl command, runs it, and shows what it printed. */
export async function kubectl(args: string[], options?: Options): Promise<string> {
  const argv = args[1] === 'namespace' || /^cep\b/.test(args[1] ?? '') ? ['kubectl', ...args] : [...KUBECTL, ...args]
  prompt(argv)
  const text = await capture(argv, options)
  output(text)
  return text
}

/** The demo says only what it has seen. */
export function confirm(claim: string, holds: boolean): void {
  if (!holds) throw new Error(`this should be true, and is not: ${claim}`)
  remark(claim)
}

export function example(name: string): string {
  return readFileSync(`examples/${name}`, 'utf8')
}

export function showManifest(text: string): void {
  output(text.replace(/^ *#.*\n/gm, '').replace(/^/gm, '  '))
}

/** examples/pod.yaml, with an image that this cluster has. */
export function podManifest(): string {
  return example('pod.yaml').replace(/image: .*/, `image: ${process.env.TEST_IMAGE}`)
}
