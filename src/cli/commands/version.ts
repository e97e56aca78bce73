import type { V1Deployment } from '@kubernetes/client-node'
import { CONTROLLER_NAME } from '../../api/names.ts'
import { hasCode } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'
import { UserError } from '../errors.ts'
import { findInstallation } from '../installation.ts'
import { openContext, type CommonOptions } from '../kube-context.ts'
import { printable, printData, remark } from '../terminal.ts'
import packageJson from '../../../package.json' with { type: 'json' }

interface Server {
  version: string | undefined
  image: string | undefined
}

export async function version(options: CommonOptions & { client?: boolean }): Promise<void> {
  let server: Server | undefined
  try {
    if (!options.client) server = await serverOf(options)
  } catch (error) {
    if (hasCode(error, 404)) throw new UserError('this cluster has no s3mount. Install the chart, or check --context.')
    if (!hasCode(error, 403)) throw error
    remark("You may not read the controller's Deployment, which has the installation's version.")
  } finally {
    // As with kubectl, the client's version is printed whatever becomes of the server's.
    if (!printData({ client: { version: packageJson.version }, server }, options.output)) {
      console.log(`Client Version: ${packageJson.version}`)
      if (server) console.log(printable(`Server Version: ${server.version ?? 'unknown'} (${server.image})`))
    }
  }
}

async function serverOf(options: CommonOptions): Promise<Server> {
  const { kube } = openContext(options)
  const { namespace } = await findInstallation(kube)
  const { metadata, spec } = await kube.get<V1Deployment>(pathOf('deployments', { namespace, name: CONTROLLER_NAME }))
  return { version: metadata?.labels?.['app.kubernetes.io/version'], image: spec?.template.spec?.containers[0]?.image }
}
