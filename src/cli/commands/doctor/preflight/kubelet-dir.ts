// No API tells kubelet's --root-dir, so it is worked out from what others say.
import type { V1DaemonSet, V1Node } from '@kubernetes/client-node'
import { ok, warning } from '../report.ts'
import { unknown, type Check } from './check.ts'
import { orNone, Unreadable, type Cluster } from './cluster.ts'
import { hostsOf, labelOf } from './nodes.ts'

const USUAL = '/var/lib/kubelet'

/** A directory that may be kubelet's, and what suggests it. */
interface Clue {
  dir: string
  source: string
}

/** k3s and RKE2 keep their command line in an annotation, as JSON. */
function fromArguments({ metadata }: V1Node): Clue[] {
  const words = metadata?.annotations?.['k3s.io/node-args'] ?? metadata?.annotations?.['rke2.io/node-args'] ?? ''
  const dir = /["=-]root-dir=(\/[^"]+?)\/?"/.exec(words)?.[1]
  return dir ? [{ dir, source: `the arguments of node ${metadata?.name}` }] : []
}

/** Every CSI driver registers in that directory. */
function fromDriver({ metadata, spec, status }: V1DaemonSet): Clue[] {
  if (!status?.numberReady) return []
  return (spec?.template.spec?.volumes ?? []).flatMap(({ hostPath }) => {
    const dir = /^(\/.+?)\/+plugins_registry\/?$/.exec(hostPath?.path ?? '')?.[1]
    return dir ? [{ dir, source: `DaemonSet ${metadata?.namespace}/${metadata?.name}` }] : []
  })
}

/** The surest kind of clue that the cluster has. */
function cluesOf(cluster: Cluster): Clue[] {
  const hosts = hostsOf(cluster)
  const kinds = [
    hosts.flatMap(fromArguments),
    // Before the drivers, which may go through a link at the usual place. The agent needs the path that kubelet uses.
    hosts.some((node) => labelOf(node, 'microk8s.io/cluster'))
      ? [{ dir: `/var/snap/microk8s/common${USUAL}`, source: "MicroK8s's default" }]
      : [],
    orNone(cluster.daemonSets).flatMap(fromDriver),
    cluster.version.includes('+k0s') ? [{ dir: '/var/lib/k0s/kubelet', source: "k0s's default" }] : [],
  ]
  return kinds.find((clues) => clues.length > 0) ?? []
}

export const kubeletDir: Check = (cluster) => {
  const clues = [...new Map(cluesOf(cluster).map((clue) => [clue.dir, clue])).values()]
  const said = clues.map(({ dir, source }) => `${dir}, going by ${source}`)
  const [clue] = clues
  if (clues.length > 1) {
    const remedy = "Set kubeletDir to kubelet's --root-dir. It must be the same on all nodes that have mounts."
    return warning(`its directory is either ${said.join(', or ')}`, remedy)
  }
  const values = clue && clue.dir !== USUAL ? { kubeletDir: clue.dir } : {}
  if (clue) return [{ state: 'ok', message: `its directory is ${said[0]}`, values }]
  const lacking = [cluster.nodes, cluster.daemonSets].find((items) => items instanceof Unreadable)
  if (lacking) return [unknown("kubelet's directory", lacking)]
  return ok(`nothing suggests a directory other than ${USUAL}`)
}
