import { Server, ServerCredentials, status, type handleUnaryCall } from '@grpc/grpc-js'
import { existsSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join, relative } from 'node:path'
import { promisify } from 'node:util'
import type { Logger } from 'pino'
import { CSI_DRIVER, VOLUME_NAME } from '../../api/names.ts'
import { messageOf } from '../../api/problem.ts'
import { UnsupportedVolumeError } from '../volumes/node-volumes.ts'
import type { VolumeIdentity } from '../volumes/record.ts'
import { identityService, nodeService, registrationService } from './protocol.ts'
import type { PublishRequest, RegistrationStatus, UnpublishRequest } from './protocol.ts'

const TARGET = /^([0-9a-f-]+)\/volumes\/kubernetes\.io~csi\/([a-z0-9-]+)\/mount$/
const VOLUME_ID = /^[\w-]{1,128}$/
const TOKENS = 'csi.storage.k8s.io/serviceAccount.tokens'
const REGISTRATION_RETRY_MS = 3000

export interface CsiOptions {
  kubeletDir: string
  node: string
  version: string
  volumes: {
    has(id: string): boolean
    publish(identity: VolumeIdentity): Promise<void>
    unpublish(id: string, target: string): Promise<void>
  }
  onRegistration: (registered: boolean) => void
  log: Logger
}

/** Serves kubelet: the CSI node calls, and the registration that tells it where they are. */
export async function serveCsi(options: CsiOptions): Promise<Server[]> {
  const { kubeletDir, node, version, volumes, onRegistration, log } = options
  const endpoint = join(kubeletDir, 'plugins', CSI_DRIVER, 'csi.sock')
  const podsDir = join(kubeletDir, 'pods')

  const csi = new Server()
  csi.addService(identityService, {
    GetPluginInfo: unary(() => ({ name: CSI_DRIVER, vendorVersion: version })),
    GetPluginCapabilities: unary(() => ({})),
    Probe: unary(() => ({})),
  })
  csi.addService(nodeService, {
    NodeGetInfo: unary(() => ({ nodeId: node })),
    NodeGetCapabilities: unary(() => ({})),
    NodePublishVolume: unary((request: PublishRequest) => publish(request, podsDir, volumes)),
    NodeUnpublishVolume: unary((request: UnpublishRequest) => {
      locate(request, podsDir)
      return volumes.unpublish(request.volumeId, request.targetPath)
    }),
  })
  await listen(csi, endpoint)

  const registration = new Server()
  const socket = join(kubeletDir, 'plugins_registry', `${CSI_DRIVER}-reg.sock`)
  let retry: NodeJS.Timeout | undefined
  // A registration fails while the API server is down, and kubelet 1.34 tries again only when it sees a new socket.
  function offerAgain(): void {
    registration.unbind(`unix:${socket}`)
    listen(registration, socket).catch((error: unknown) => {
      log.error({ error: messageOf(error) }, 'cannot make a new socket for the registration')
      retry = setTimeout(offerAgain, REGISTRATION_RETRY_MS).unref()
    })
  }
  registration.addService(registrationService, {
    GetInfo: unary(() => ({ type: 'CSIPlugin', name: CSI_DRIVER, endpoint, supportedVersions: ['1.0.0'] })),
    NotifyRegistrationStatus: unary(({ pluginRegistered, error }: RegistrationStatus) => {
      if (pluginRegistered) log.info('registered with kubelet')
      else log.error({ error }, 'kubelet refused the registration')
      clearTimeout(retry)
      if (!pluginRegistered) retry = setTimeout(offerAgain, REGISTRATION_RETRY_MS).unref()
      onRegistration(pluginRegistered)
    }),
  })
  await listen(registration, socket)
  return [csi, registration]
}

/**
 * Only a first publish may fail for good. Kubelet publishes live volumes again and again, and after a final error
 * older kubelets remove the volume's directory.
 */
async function publish(request: PublishRequest, podsDir: string, volumes: CsiOptions['volumes']): Promise<void> {
  try {
    await volumes.publish(identify(request, podsDir))
  } catch (error) {
    // We make the target, so one that exists was published, even if its record is lost.
    const mayBeLive = volumes.has(request.volumeId) || existsSync(request.targetPath)
    throw mayBeLive ? new Error(messageOf(error), { cause: error }) : error
  }
}

/** Uses only what kubelet supplies. A pod's author can write any other attribute. */
function identify(request: PublishRequest, podsDir: string): VolumeIdentity {
  if (!request.volumeCapability) throw new UnsupportedVolumeError('the volume capability is missing')
  const { podUid, volumeName } = locate(request, podsDir)
  const field = (name: string): string => request.volumeContext[`csi.storage.k8s.io/pod.${name}`] ?? ''
  const pod = { uid: field('uid'), namespace: field('namespace'), name: field('name') }
  if (pod.uid !== podUid || !pod.namespace || !pod.name) {
    throw new UnsupportedVolumeError('the request does not name the pod that owns the target; is podInfoOnMount set?')
  }
  const ours = volumeName === VOLUME_NAME && request.readonly
  return { id: request.volumeId, target: request.targetPath, pod, ours, tokens: ours ? tokensIn(request) : {} }
}

function tokensIn({ secrets, volumeContext }: PublishRequest): Record<string, string> {
  try {
    const json = secrets[TOKENS] ?? volumeContext[TOKENS] ?? '{}'
    const sent = Object.entries(JSON.parse(json) as Record<string, { token: string }>)
    return Object.fromEntries(sent.map(([audience, { token }]) => [audience, token]))
  } catch {
    // Not the parser's message, which quotes its input.
    throw new UnsupportedVolumeError("the service account's tokens are malformed")
  }
}

function locate({ volumeId, targetPath }: UnpublishRequest, podsDir: string): { podUid: string; volumeName: string } {
  if (!VOLUME_ID.test(volumeId)) throw new UnsupportedVolumeError('the volume id is missing or malformed')
  const [, podUid, volumeName] = TARGET.exec(relative(podsDir, targetPath)) ?? []
  if (podUid && volumeName) return { podUid, volumeName }
  throw new UnsupportedVolumeError(`${targetPath} is no pod's volume in ${podsDir}; check the chart value kubeletDir`)
}

function unary<Request>(handle: (request: Request) => object | void | Promise<void>): handleUnaryCall<Request, object> {
  return (call, reply) => {
    Promise.try(handle, call.request).then(
      (response) => reply(null, response ?? {}),
      (error: unknown) => {
        // After a final error kubelet would never call unpublish, and what was mounted so far would stay.
        const code = error instanceof UnsupportedVolumeError ? status.INVALID_ARGUMENT : status.UNAVAILABLE
        reply({ code, details: messageOf(error) })
      },
    )
  }
}

async function listen(server: Server, socket: string): Promise<void> {
  await rm(socket, { force: true })
  await promisify(server.bindAsync.bind(server))(`unix:${socket}`, ServerCredentials.createInsecure())
}
