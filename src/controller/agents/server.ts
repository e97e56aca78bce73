import { Server, ServerCredentials, status, type ServerDuplexStream } from '@grpc/grpc-js'
import type { Duplex } from 'node:stream'
import type { Logger } from 'pino'
import { messageOf } from '../../api/problem.ts'
import { planDeltaEncoder } from '../../protocol/delta.ts'
import { agentMessageSchema, type NodePlan, type PlanDelta } from '../../protocol/messages.ts'
import { CHANNEL_OPTIONS, PROTOCOL_VERSION, syncMethod } from '../../protocol/stream.ts'
import type { Agents, PlanStream } from './agents.ts'

// A stream is authenticated once, so it must not outlast a token by much.
const STREAM_LIFE_MS = 60 * 60_000

type Call = ServerDuplexStream<unknown, PlanDelta>

interface PlanServerOptions {
  /** Undefined unless this replica leads. */
  agents: () => Agents | undefined
  nodeOfToken: (token: string) => Promise<string | undefined>
  log: Logger
}

/** Returns the handler for agents' connections. The caller ends TLS, so that it can renew its certificate in place. */
export function createPlanServer(options: PlanServerOptions): (socket: Duplex) => void {
  const server = new Server(CHANNEL_OPTIONS)
  const sync = (call: Call): void => {
    serve(call, options).catch((error: unknown) => {
      options.log.warn({ error: messageOf(error) }, 'cannot authenticate an agent')
      end(call, status.UNAVAILABLE, 'cannot review the token')
    })
  }
  server.addService({ sync: syncMethod }, { sync })
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure())
  return (socket) => injector.injectConnection(socket)
}

async function serve(call: Call, options: PlanServerOptions): Promise<void> {
  const header = (name: string): string => String(call.metadata.get(name)[0] ?? '')
  const agents = options.agents()
  if (!agents) return end(call, status.UNAVAILABLE, 'not the leader')
  const token = header('authorization').replace(/^Bearer /, '')
  const node = token === '' ? undefined : await options.nodeOfToken(token)
  if (node === undefined) return end(call, status.UNAUTHENTICATED, "the token is not an agent's")
  if (header('s3mount-protocol') !== PROTOCOL_VERSION) {
    return end(call, status.FAILED_PRECONDITION, 'agent and controller are of different releases; let both roll')
  }
  if (call.cancelled) return

  const stream = openStream(call)
  const expiry = setTimeout(() => stream.close(), STREAM_LIFE_MS * (0.5 + Math.random() / 2)).unref()
  const leave = (): void => {
    clearTimeout(expiry)
    agents.leave(node, stream)
  }
  call.on('cancelled', leave).on('close', leave).on('error', leave)
  call.on('data', (data: unknown) => {
    const message = agentMessageSchema.safeParse(data)
    if (!message.success || !agents.receive(node, stream, message.data)) {
      end(call, status.INVALID_ARGUMENT, 'the message is malformed or too large')
    }
  })
  agents.join(node, stream)
  options.log.info({ node }, 'agent connected')
}

/** Each plan is whole, so a slow agent gets only the latest. */
function openStream(call: Call): PlanStream {
  const encodeDelta = planDeltaEncoder()
  let queued: NodePlan | undefined
  let writing = false
  const send = (plan: NodePlan): void => {
    queued = writing ? plan : undefined
    if (writing || !call.writable) return
    writing = true
    call.write(encodeDelta(plan), () => {
      writing = false
      if (queued) send(queued)
    })
  }
  return { send, close: () => end(call, status.UNAVAILABLE, 'connect again') }
}

function end(call: Call, code: status, details: string): void {
  call.emit('error', { code, details })
}
