// A process of its own, so that a test can limit its heap: lists pods as the controller does, and prints how many.
import { KubeConfig } from '@kubernetes/client-node/dist/config.js'
import { createWatches } from '../../src/controller/cache/watches.ts'
import { KubeClient } from '../../src/kube/client.ts'
import { silentLog } from './objects.ts'

const config = new KubeConfig()
config.loadFromClusterAndUser(JSON.parse(process.argv[2]), { name: 'test', token: 'token' })
const { pods } = createWatches(new KubeClient(config), silentLog)
void pods.run(new AbortController().signal)
await pods.synced
process.stdout.write(String(pods.size), () => process.exit(0))
