// The chart as it is published, and the plain manifests that it renders.
import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { parseAllDocuments, parseDocument, stringify, type Document } from 'yaml'
import { attempt, capture } from '../host/command.ts'
import { helm } from '../tools/release.ts'
import { isLoopback, isPublished, type Registry } from './registry.ts'
import type { Source } from './source.ts'

const NAMESPACE = 's3mount-system'

const transport = ({ charts }: Registry): string[] => (isLoopback(charts) ? ['--plain-http'] : [])

/** The chart's objects with default values. */
export async function renderChart(chart: string): Promise<Document[]> {
  const template = [await helm(), 'template', 's3mount', chart, `--namespace=${NAMESPACE}`, '--kubeconfig=/dev/null']
  return parseAllDocuments(await capture(template)).filter((document) => document.has('kind'))
}

/** Packages the chart with the registry's image as its default, and returns the archive. */
export async function packageChart(source: Source, registry: Registry, work: string): Promise<string> {
  const copy = join(work, 'chart')
  await capture(['cp', '--archive', join(source.dir, 'charts/s3mount'), copy])
  const values = parseDocument(await readFile(join(copy, 'values.yaml'), 'utf8'))
  values.setIn(['image', 'repository'], registry.image)
  await writeFile(join(copy, 'values.yaml'), values.toString({ lineWidth: 0 }))
  await capture([await helm(), 'package', copy, `--destination=${work}`])
  return join(work, `s3mount-${source.version}.tgz`)
}

async function unpack(archive: string, dir: string): Promise<void> {
  await mkdir(dir)
  await capture(['tar', '--extract', `--file=${archive}`], { cwd: dir })
}

/** The published archive of this version, if there is one. It must hold the same files as `archive`. */
export async function publishedChart(
  archive: string,
  version: string,
  registry: Registry,
): Promise<string | undefined> {
  const name = `${registry.charts}/s3mount`
  if (!(await isPublished(`${name}:${version}`))) return undefined

  const dir = join(dirname(archive), 'pulled')
  await mkdir(dir)
  const flags = [`--version=${version}`, `--destination=${dir}`, ...transport(registry)]
  await capture([await helm(), 'pull', `oci://${name}`, ...flags])
  const pulled = join(dir, basename(archive))
  // Archives of the same files differ in their times.
  await Promise.all([unpack(pulled, join(dir, 'published')), unpack(archive, join(dir, 'new'))])
  const { code, stdout } = await attempt(['diff', '--recursive', '--brief', 'published', 'new'], { cwd: dir })
  if (code === 0) return pulled
  throw new Error(`the chart ${name}:${version} is already published with other content. Raise the version.\n${stdout}`)
}

export async function pushChart(archive: string, registry: Registry): Promise<void> {
  await capture([await helm(), 'push', archive, `oci://${registry.charts}`, ...transport(registry)])
}

/** What `kubectl apply` needs to install the chart's defaults. */
export async function installManifests(archive: string): Promise<string> {
  const labels = { 'pod-security.kubernetes.io/enforce': 'privileged' }
  const namespace = stringify({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: NAMESPACE, labels } })
  const objects = (await renderChart(archive)).map((document) => {
    const managedBy = ['metadata', 'labels', 'app.kubernetes.io/managed-by']
    if (document.hasIn(managedBy)) document.deleteIn(managedBy)
    return document.toString({ lineWidth: 0, directives: true })
  })
  return [namespace, ...objects].join('')
}
