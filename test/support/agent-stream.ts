import { Client, Metadata } from '@grpc/grpc-js'
import { decodePlanDelta } from '../../src/protocol/delta.ts'
import { PROTOCOL_VERSION, syncMethod } from '../../src/protocol/stream.ts'

/** Talks to the plan server as an agent would, but sends whatever it is given. */
export class AgentStream {
  plans = []

  constructor(address, credentials, token, options = {}) {
    const metadata = new Metadata()
    if (token !== undefined) metadata.set('authorization', `Bearer ${token}`)
    metadata.set('s3mount-protocol', PROTOCOL_VERSION)
    this.client = new Client(address, credentials, { 'grpc.enable_http_proxy': 0, ...options })
    this.call = this.client.makeBidiStreamRequest(
      syncMethod.path,
      (bytes) => bytes,
      syncMethod.responseDeserialize,
      metadata,
    )
    this.call
      .on('data', (plan) => this.plans.push(decodePlanDelta(plan, this.plans.at(-1))))
      .on('error', () => undefined)
    /** The gRPC status with which the stream ends. */
    this.ended = new Promise((resolve) => this.call.on('status', (status) => resolve((this.status = status))))
  }

  send(message) {
    this.call.write(Buffer.isBuffer(message) ? message : syncMethod.requestSerialize(message))
  }

  [Symbol.dispose]() {
    this.call.cancel()
    this.client.close()
  }
}
