import type { IncomingMessage, RequestListener } from 'node:http'
import type { Logger } from 'pino'
import { applyPatch } from 'rfc6902'
import { CLUSTER_LABEL } from '../api/names.ts'
import type { RawPod } from '../api/pod.ts'
import type { S3Mount } from '../api/s3mount.ts'
import { offersProfile } from './aws-config.ts'
import { injection } from './inject.ts'
import { Refusal } from './patch.ts'
import { podWarnings } from './warnings.ts'

// The API server takes no object over 3 MiB.
const BODY_LIMIT = 4 * 1024 * 1024

interface Response {
  allowed: boolean
  patch?: string
  [more: string]: unknown
}

interface AdmissionRequest {
  uid: string
  namespace?: string
  object: unknown
}

/** What admission needs to know of the cluster. It comes from the watches, and so costs no request. */
export interface AdmissionContext {
  warningsFor: (mount: S3Mount) => string[]
  mountsIn: (namespace: string) => readonly S3Mount[]
  /** The chart value `trust.directAccess`. */
  directAccess: boolean
}

export type AdmissionObserver = (result: 'patched' | 'unchanged' | 'refused', seconds: number) => void

/** Answers the API server's reviews of new pods and of S3Mounts. It changes nothing else, so a dry run is safe. */
export function admissionHandler(
  ownImage: string,
  context: AdmissionContext,
  log: Logger,
  observe?: AdmissionObserver,
): RequestListener {
  const routes = new Map<string | undefined, (request: AdmissionRequest) => Response>([
    ['/pods', (request) => admit(request, ownImage, context)],
    ['/s3mounts', ({ object }) => ({ allowed: true, warnings: context.warningsFor(object as S3Mount) })],
  ])
  return (request, response) => {
    const started = performance.now()
    const answer = (code: number, body: object): void => {
      response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify(body))
    }
    const route = routes.get(request.url?.split('?')[0])
    if (request.method !== 'POST' || !route) return answer(404, {})
    readBody(request)
      .then((body) => {
        if (body === undefined) return answer(413, { message: 'a review may have 4 MiB at most' })
        const review = JSON.parse(body) as { request: AdmissionRequest }
        const result = { uid: review.request.uid, ...route(review.request) }
        const outcome = result.allowed ? (result.patch ? 'patched' : 'unchanged') : 'refused'
        if (request.url?.startsWith('/pods')) observe?.(outcome, (performance.now() - started) / 1000)
        return answer(200, { apiVersion: 'admission.k8s.io/v1', kind: 'AdmissionReview', response: result })
      })
      .catch((error: unknown) => {
        // Not the error's text: a parser quotes its input, and a pod's spec may hold secrets.
        log.warn({ error: error instanceof Error ? error.name : 'unknown' }, 'cannot read an admission review')
        answer(400, { message: 'expected an AdmissionReview' })
      })
  }
}

function admit({ object, namespace = '' }: AdmissionRequest, ownImage: string, context: AdmissionContext): Response {
  const pod = object as RawPod
  if (!(CLUSTER_LABEL in (pod.metadata.labels ?? {}))) return { allowed: true }
  try {
    const offered =
      context.directAccess && context.mountsIn(namespace).some((mount) => offersProfile(mount, pod.metadata))
    const patch = injection(pod, ownImage, offered)
    const encoded = Buffer.from(JSON.stringify(patch)).toString('base64')
    applyPatch(pod, patch)
    // The API server drops a warning that a second invocation repeats.
    const answer = { allowed: true, warnings: podWarnings(pod) }
    return patch.length === 0 ? answer : { ...answer, patchType: 'JSONPatch', patch: encoded }
  } catch (error) {
    if (error instanceof Refusal) return { allowed: false, status: { code: 400, message: error.message } }
    throw error
  }
}

async function readBody(request: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += chunk.length
    if (size > BODY_LIMIT) return undefined
    chunks.push(chunk)
  }
  return Buffer.concat(chunks).toString()
}
