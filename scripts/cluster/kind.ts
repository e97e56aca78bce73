import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { attempt, capture, run } from '../host/command.ts'
import { killRecordedProcess, recordedProcess } from '../host/process-record.ts'
import { waitFor } from '../host/wait.ts'
import { SLEEP, TEST_IMAGE_NAME } from '../image/shell.ts'
import { kindDir } from '../tools/catalog.ts'
import { KUBERNETES } from '../tools/kubernetes.ts'
import { WORKER_TAINT, type Backend, type Worker } from './backend.ts'
import { buildImage, cutPower } from './docker.ts'
import { state } from './state.ts'
import { startClusterStore } from './store.ts'

const NODE = 's3mount-control-plane'
const WORKER = 's3mount-worker'
const API_SERVER_MANIFEST = '/etc/kubernetes/manifests/kube-apiserver.yaml'
const PARKED_MANIFEST = '/etc/kubernetes/kube-apiserver.yaml'
const testImage = `${TEST_IMAGE_NAME}:debian`
const SPARK_BASE = 'localhost/s3mount-spark-base:debian'
const SPARK_BASE_RECIPE = `FROM debian:bookworm-slim
RUN apt-get update && apt-get install --yes --no-install-recommends default-jre-headless procps python3 tini
ENV JAVA_HOME=/usr/lib/jvm/default-java
`

const taints = (kind: string, list: object[]): string[] => [
  JSON.stringify({ kind, nodeRegistration: { taints: list } }),
]

/** The version that kubectl has. kind's own default may be too new for it. */
const NODE_IMAGE = `kindest/node:v${(process.env.S3MOUNT_KUBERNETES || KUBERNETES).replace(/^v/, '')}`

/** kind cannot add a node later, so the worker is made with the cluster, and then leaves it. */
const CONFIG = {
  apiVersion: 'kind.x-k8s.io/v1alpha4',
  kind: 'Cluster',
  // From 1.35 on, kubelet refuses cgroup v1 unless it is told otherwise.
  kubeadmConfigPatches: [JSON.stringify({ kind: 'KubeletConfiguration', failCgroupV1: false })],
  nodes: [
    { role: 'control-plane', kubeadmConfigPatches: taints('InitConfiguration', []) },
    { role: 'worker', kubeadmConfigPatches: taints('JoinConfiguration', [WORKER_TAINT]) },
  ],
}

const on = (node: string): string[] => ['docker', 'exec', '--interactive', node]

async function runKind(...args: string[]): Promise<void> {
  await run([join(await kindDir(), 'kind'), ...args, '--name=s3mount'], { env: { KUBECONFIG: state.kubeconfig } })
}

const load = (image: string, node = NODE): Promise<void> => runKind('load', 'docker-image', image, `--nodes=${node}`)

const stopWorker = (): Promise<void> => cutPower(WORKER)

async function bootWorker(): Promise<void> {
  await capture(['docker', 'start', WORKER])
  await waitFor("the worker's containerd", () => capture([...on(WORKER), 'crictl', 'info']))
}

const worker: Worker = {
  name: WORKER,
  async start() {
    await bootWorker()
    await load(testImage, WORKER)
  },
  stop: stopWorker,
  async reset() {
    await bootWorker()
    const ctr = [...on(WORKER), 'ctr', '--namespace=k8s.io', 'images']
    const ours = (await capture([...ctr, 'list', '--quiet'])).match(/^localhost\/s3mount.*/gm)
    if (ours) await capture([...ctr, 'remove', ...ours])
    await stopWorker()
  },
  loadImage: (image) => load(image, WORKER),
  startKubelet: () => run([...on(WORKER), 'systemctl', 'start', 'kubelet']),
  stopKubelet: () => run([...on(WORKER), 'systemctl', 'stop', 'kubelet']),
  exec: () => on(WORKER),
}

export const kind: Backend = {
  testImage,
  async prepare() {
    await kindDir()
  },
  async create() {
    const config = join(state.dir, 'kind.json')
    await writeFile(config, JSON.stringify(CONFIG))
    await runKind('create', 'cluster', `--config=${config}`, `--image=${NODE_IMAGE}`, '--wait=3m')
    await writeFile(state.workerJoined, '')
    // The gateway of kind's network is an address of this machine that pods reach too.
    const gateway = await capture(['docker', 'inspect', '--format={{.NetworkSettings.Networks.kind.Gateway}}', NODE])
    await startClusterStore(gateway.trim())
  },
  isRunning: async () =>
    recordedProcess(join(state.store, 'seaweedfs.pid')) !== undefined &&
    (await attempt(['docker', 'exec', NODE, 'true'])).code === 0,
  async destroy() {
    await runKind('delete', 'cluster')
    for (const name of ['seaweedfs', 'minio', 'moto']) await killRecordedProcess(join(state.store, `${name}.pid`))
  },
  async loadTestImage() {
    const input = `FROM debian:stable-slim\nCMD ${JSON.stringify(SLEEP)}\n`
    await buildImage(testImage, ['-'], input)
    await load(testImage)
  },
  async loadSparkImage({ name, context }) {
    if ((await attempt(['docker', 'exec', NODE, 'crictl', 'inspecti', name])).code === 0) return
    await buildImage(SPARK_BASE, ['-'], SPARK_BASE_RECIPE)
    await buildImage(name, [`--build-arg=BASE=${SPARK_BASE}`, await context()])
    await load(name)
  },
  buildProductImage: (image, source) => buildImage(image, [source]),
  loadProductImage: (image) => load(image),
  enter: () => [],
  nodeExec: () => on(NODE),
  async stopApiServer() {
    await capture([...on(NODE), 'mv', API_SERVER_MANIFEST, PARKED_MANIFEST])
    const running = [...on(NODE), 'crictl', 'ps', '--quiet', '--name=kube-apiserver']
    await waitFor('the API server to stop', async () => (await capture(running)) === '')
  },
  async startApiServer() {
    const isParked = (await attempt([...on(NODE), 'test', '-e', PARKED_MANIFEST])).code === 0
    if (isParked) await capture([...on(NODE), 'mv', PARKED_MANIFEST, API_SERVER_MANIFEST])
  },
  worker,
}
