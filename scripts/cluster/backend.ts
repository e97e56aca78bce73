import type { SparkImage } from '../spark/image.ts'

/** Keeps every pod off the worker but those that ask for it, and the chart's DaemonSets. */
export const WORKER_TAINT = { key: 's3mount.dev/test-worker', effect: 'NoSchedule' }

/** A second node, which is no part of the cluster until a test starts it. */
export interface Worker {
  name: string
  /** Boots it, with the test image and whatever its disk held before. It registers by itself. */
  start(): Promise<void>
  /** Cuts the power: processes, mounts and /run go, and the disk stays. */
  stop(): Promise<void>
  /** Stops it and removes its images. */
  reset(): Promise<void>
  /** Gives it an image that the first node has. */
  loadImage(image: string): Promise<void>
  startKubelet(): Promise<void>
  stopKubelet(): Promise<void>
  /** Put before a command, runs it in the worker's namespaces. */
  exec(): string[]
}

/** One way to run Kubernetes. The tests see no difference between them. */
export interface Backend {
  /** An image with bash and coreutils that sleeps by default. */
  testImage: string
  /** Installs what the other methods need. */
  prepare(): Promise<void>
  /** Starts Kubernetes and the store, and writes `state.kubeconfig` and `state.storeEnv`. */
  create(): Promise<void>
  isRunning(): Promise<boolean>
  /** Ends whatever `create` started, however far it got. */
  destroy(): Promise<void>
  loadTestImage(): Promise<void>
  loadSparkImage(image: SparkImage): Promise<void>
  /** Builds the Dockerfile in `source` as `image`. It needs no cluster, so it can run while one starts. */
  buildProductImage(image: string, source: string): Promise<void>
  /** Gives the node what `buildProductImage` made, unless the node has it. */
  loadProductImage(image: string): Promise<void>
  /** Put before a command, runs it where the API server and the store are reachable. */
  enter(): string[]
  /** Put before a command, runs it in the node's namespaces. */
  nodeExec(): string[]
  stopApiServer(): Promise<void>
  /** Does nothing if it runs. It may not answer yet when this returns. */
  startApiServer(): Promise<void>
  worker: Worker
}
