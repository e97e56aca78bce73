import type { V1Node } from '@kubernetes/client-node'
import type { Logger } from 'pino'
import { awsRegionsOf, REGION_LABEL } from '../api/node-region.ts'
import { messageOf } from '../api/problem.ts'
import { delayAfter, pause } from '../kube/backoff.ts'
import { hasCode, type Kube } from '../kube/client.ts'
import { pathOf } from '../kube/paths.ts'

const SAMPLE = '50'
const BACKOFF = { firstMs: 200, longestMs: 5000 }

/** The region of most of the nodes that are AWS's. */
export async function findNodeRegion(kube: Kube, log: Logger, signal: AbortSignal): Promise<string | undefined> {
  const path = `${pathOf('nodes')}?${new URLSearchParams({ labelSelector: REGION_LABEL, limit: SAMPLE }).toString()}`
  for (let failures = 1; !signal.aborted; failures++) {
    try {
      const { items } = await kube.get<{ items: V1Node[] }>(path)
      const regions = awsRegionsOf(items)
      const [region] = [...Map.groupBy(regions, String).values()].toSorted((a, b) => b.length - a.length)[0] ?? []
      log.info({ region }, region ? 'took the region from the nodes' : 'no node is in a region of AWS')
      return region
    } catch (error) {
      log.warn({ error: messageOf(error) }, 'cannot read the region from the nodes; the chart value aws.region sets it')
      if (hasCode(error, 403)) return undefined
      await pause(delayAfter(failures, BACKOFF), signal)
    }
  }
  return undefined
}
