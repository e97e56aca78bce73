import { defineConfig } from 'vitest/config'
import { TAGS } from './scripts/test-cluster/tags.ts'

/** `npm run test:cluster` runs vitest several times, and names the files of each run here. */
const chosen = process.env.S3MOUNT_TEST_FILES && (JSON.parse(process.env.S3MOUNT_TEST_FILES) as string[])
const filesIn = (dir: string): string[] =>
  chosen ? chosen.filter((file) => file.startsWith(`${dir}/`)) : [`${dir}/**/*.test.ts`]

const tags = Object.entries(TAGS).map(([name, description]) => ({ name, description }))

// Tests wait for conditions, so a timeout only ends a hang. These leave room for a busy machine.
export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'local',
          include: [
            'src/**/*.test.ts',
            'scripts/**/*.test.ts',
            'test/{chart,commands,dbutils,docs,fs,fuzz}/**/*.test.ts',
          ],
          // The default leaves a core free, which on two cores is half of the machine.
          maxWorkers: '100%',
          testTimeout: 60_000,
          hookTimeout: 60_000,
        },
      },
      { test: { name: 'aws', include: ['test/aws/*.test.ts'], testTimeout: 60_000 } },
      {
        test: {
          name: 'release',
          include: ['test/release/*.test.ts'],
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
      {
        test: {
          name: 'spark',
          include: filesIn('test/spark'),
          tags,
          // One Spark keeps two cores busy.
          fileParallelism: false,
          testTimeout: 300_000,
          hookTimeout: 300_000,
        },
      },
      {
        test: {
          name: 'cluster',
          include: filesIn('test/cluster'),
          tags,
          globalSetup: ['test/cluster/support/final-scan.ts'],
          // Each file runs up to five tests at once. Only files with no tag `exclusive` can share the installation.
          maxWorkers: process.env.CLUSTER_IS_SHARED ? 2 : 1,
          testTimeout: 420_000,
          hookTimeout: 420_000,
        },
      },
    ],
  },
})
