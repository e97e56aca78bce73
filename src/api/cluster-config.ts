import { z } from 'zod'

const url = z.url({ protocol: /^https?$/ })

/** What the administrator sets in chart values. */
export const clusterConfigSchema = z.object({
  aws: z.object({
    region: z.string().min(1),
    /** Set if `region` is only the chart's fallback. The controller then fills in `nodeRegion`. */
    regionFromNodes: z.boolean().optional(),
    nodeRegion: z.string().optional(),
    endpoints: z.object({ s3: url, sts: url, kms: url, instanceMetadata: url, podIdentity: url }).partial(),
    extraCAs: z.string(),
  }),
  trust: z.object({
    allowedEndpoints: z.array(url),
    /** Absent or null allows every bucket. */
    allowedBuckets: z
      .array(z.object({ namespaces: z.array(z.string()), buckets: z.array(z.string()), endpoint: url.optional() }))
      .nullish(),
    instanceProfileNamespaces: z.array(z.string()),
    directAccess: z.boolean(),
  }),
})

export type ClusterConfig = z.infer<typeof clusterConfigSchema>

/** The region in which to call a service. The nodes' region would mean nothing to an endpoint that is named. */
export function regionAt(endpoint: string | undefined, { region, nodeRegion }: ClusterConfig['aws']): string {
  return endpoint === undefined ? (nodeRegion ?? region) : region
}
