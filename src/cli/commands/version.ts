import type { V1Deployment } from '@kubernetes/client-node'
import packageJson from '../../../package.json' with { type: 'json' }
import { hasCode } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'
import { findInstallation } from './doctor/checks.ts'
import { openSession, type CommonOptions } from '../session.ts'
import { Failure, printable, printData, remark } from '../terminal.ts'

interface Server {
  version: string | undefined
  image: string | undefined
}

export async function version(options: CommonOptions & { client?: boolean }): Promise<void> {
  let server: Server | undefined
  try {
    if (!options.client) server = await serverOf(options)
  } catch (error) {
    if (hasCode(error, 404)) throw new Failure('this cluster has no s3mount. Install the chart, or check --context.')
    if (!hasCode(error, 403)) throw error
    remark("You may not read the controller's Deployment, which has the installation's version.")
  } finally {
    // As with kubectl, the client's version is printed whatever becomes of the server's.
    if (!(await printData({ client: { version: packageJson.version }, server }, options.output))) {
      console.log(`Client Version: ${packageJson.version}`)
      if (server) console.log(printable(`Server Version: ${server.version ?? 'unknown'} (${server.image})`))
    }
  }
}

async function serverOf(options: CommonOptions): Promise<Server> {
  const { kube } = openSession(options)
  const { namespace } = await findInstallation(kube)
  const { metadata, spec } = await kube.get<V1Deployment>(
    pathOf('deployments', { namespace, name: 's3mount-controller' }),
  )
  return { version: metadata?.labels?.['app.kubernetes.io/version'], image: spec?.template.spec?.containers[0]?.image }
}
