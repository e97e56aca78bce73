// @module-tag full
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { csiSanityDir } from '../../../scripts/tools/catalog.ts'
import { output } from '../../support/command.ts'
import { onNode } from '../support/kubectl.ts'

/** All the specs that a driver with no controller service and no optional capability can be asked. */
const APPLY = [
  'Identity Service GetPluginCapabilities should return appropriate capabilities',
  'Identity Service GetPluginInfo should return appropriate information',
  'Identity Service Probe should return appropriate information',
  'Node Service NodeGetCapabilities should return appropriate capabilities',
  'Node Service NodeGetInfo should return appropriate values',
  'Node Service NodePublishVolume should fail when no target path is provided',
  'Node Service NodePublishVolume should fail when no volume capability is provided',
  'Node Service NodePublishVolume should fail when no volume id is provided',
  'Node Service NodeUnpublishVolume should fail when no target path is provided',
  'Node Service NodeUnpublishVolume should fail when no volume id is provided',
]

/** These need a controller service, which inline volumes lack, and do not ask whether there is one. */
const LEFT_OUT = ['\\[Controller Server\\]', 'NodeUnpublishVolume should remove target path']

test('csi-sanity passes on the calls that the agent serves', async () => {
  const dir = await onNode('mktemp', '-d', '/var/lib/csi-sanity-XXXXXX')
  onTestFinished(() => onNode('rm', '-r', dir))
  // Copied, since kind's node does not see this machine's files.
  const program = await readFile(join(await csiSanityDir(), 'csi-sanity'))
  await output([...JSON.parse(process.env.NODE_EXEC), 'dd', `of=${dir}/csi-sanity`, 'bs=1M'], program)
  await onNode('chmod', '+x', `${dir}/csi-sanity`)

  await onNode(
    `${dir}/csi-sanity`,
    '--csi.endpoint=unix:///var/lib/kubelet/plugins/s3mount.dev/csi.sock',
    `--csi.mountdir=${dir}/mount`,
    `--csi.stagingdir=${dir}/staging`,
    `--ginkgo.json-report=${dir}/report.json`,
    ...LEFT_OUT.map((pattern) => `--ginkgo.skip=${pattern}`),
  )
  const [{ SpecReports }] = JSON.parse(await onNode('cat', `${dir}/report.json`))
  const passed = SpecReports.filter(({ State }) => State === 'passed')
  const names = passed.map((spec) => [...spec.ContainerHierarchyTexts, spec.LeafNodeText].join(' '))
  expect(names.toSorted()).toEqual(APPLY)
})
