/** Comes first in whatever would disturb the tests of other files. */
export function needExclusiveCluster() {
  if (process.env.CLUSTER_IS_SHARED) {
    throw new Error(
      'this would disturb the files that run beside it. Begin the test file with: // @module-tag exclusive',
    )
  }
}
