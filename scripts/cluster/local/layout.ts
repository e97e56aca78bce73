import { join } from 'node:path'
import { digest } from '../../host/cache.ts'
import { state } from '../state.ts'

/** The machine's address inside the cluster's network namespace. Nothing outside it can reach these ranges. */
export const HOST_ADDRESS = '10.244.0.1'
export const POD_RANGE = '10.244.0.0/24'
export const SERVICE_RANGE = '10.96.0.0/24'
export const API_SERVICE_ADDRESS = '10.96.0.1'
export const BRIDGE = 'cni0'
export const NODE_NAME = 'node-1'

/** Holds every pod's cgroup. Named for the state directory, so that clusters in two caches keep apart. */
export const CGROUP = `s3mount-${digest(state.dir)}`

export const dirs = {
  /** Settings, logs and pid files of the cluster's processes. */
  services: join(state.dir, 'services'),
  pki: join(state.dir, 'pki'),
  /** The node's /var/lib and /var/log. */
  node: join(state.dir, NODE_NAME),
}
