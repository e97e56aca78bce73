// @module-tag exclusive
// One file, so that its suites share the two Helm upgrades that the stand-ins cost.
import { describe } from 'vitest'
import { useStandIns } from '../support/aws.ts'
import { engineFaults, mounterFaults } from './data-path-engine.suite.ts'
import { SPOOL_MIB, storeFaults } from './data-path-store.suite.ts'

const aws = useStandIns(async ({ values }) => {
  values.engine = { spoolMiB: SPOOL_MIB }
})

// Five run at a time, so those that wait longest come first.
describe.concurrent('faults of one pod or bucket', () => {
  storeFaults(aws)
  engineFaults()
})

describe('faults of the mounter', mounterFaults)
