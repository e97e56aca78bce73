// The cluster's network has no route out, so what its tests need is fetched and built before they start.
import { basename } from 'node:path'
import type { Tally } from '../checks/tally.ts'
import { requireBackend } from '../cluster/lifecycle.ts'
import { buildReleasedImage } from '../cluster/released.ts'
import { sparkHomeWithS3a, TESTED_SPARK_VERSIONS } from '../spark/distributions.ts'
import { sparkImages } from '../spark/image.ts'
import { csiSanityDir, gitopsHealthDir } from '../tools/catalog.ts'
import { prometheusDir } from '../tools/prometheus.ts'
import { dataToolsDir } from '../tools/python.ts'
import type { Job } from './schedule.ts'

/** By the name of the file that needs it. */
const TOOLS: Record<string, () => Promise<unknown>> = {
  'csi-sanity.test.ts': csiSanityDir,
  'gitops.test.ts': gitopsHealthDir,
  'metrics.test.ts': prometheusDir,
  'spark.test.ts': dataToolsDir,
  'upgrade.test.ts': buildReleasedImage,
}

export const needsTool = (path: string): boolean => Object.hasOwn(TOOLS, basename(path))

/** One thing at a time, since tests run meanwhile. What fails is counted, and so are the tests that then lack it. */
export async function prepare(jobs: Job[], tally: Tally): Promise<void> {
  const needsImages = jobs.some((job) => job.needsSparkImages)
  if (needsImages || jobs.some((job) => job.project === 'spark')) {
    await tally.check('fetching Spark', async () => {
      for (const version of TESTED_SPARK_VERSIONS) await sparkHomeWithS3a(version)
    })
  }
  if (needsImages) {
    await tally.check("Spark's images", async () => {
      const backend = await requireBackend()
      for (const image of sparkImages(TESTED_SPARK_VERSIONS)) await backend.loadSparkImage(image)
    })
  }
  const names = new Set(jobs.flatMap((job) => job.files).map((path) => basename(path)))
  for (const [name, tool] of Object.entries(TOOLS)) {
    if (names.has(name)) await tally.check(`the tools of ${name}`, () => tool().then(() => undefined))
  }
}
