import { existsSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { issue, type KeyPair } from '../../host/certificates.ts'
import type { Services } from '../../host/services.ts'
import { testImage } from '../../image/buildah.ts'
import { kubernetesDir } from '../../tools/kubernetes.ts'
import { state } from '../state.ts'
import { BRIDGE, CGROUP, dirs, HOST_ADDRESS, NODE_NAME, POD_RANGE, SERVICE_RANGE } from './layout.ts'
import { writeKubeconfig, type Pki } from './pki.ts'

/** Pods get a route to Services and to each other, and none to anywhere else. */
const POD_NETWORK = {
  cniVersion: '0.4.0',
  name: 'pods',
  plugins: [
    {
      type: 'bridge',
      bridge: BRIDGE,
      isGateway: true,
      hairpinMode: true,
      ipam: { type: 'host-local', subnet: POD_RANGE, routes: [{ dst: SERVICE_RANGE }] },
    },
  ],
}

const CONTAINERD_CONFIG = `version = 2
# This one writes to /opt, which is the machine's own.
disabled_plugins = ["io.containerd.internal.v1.opt"]

[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "${testImage}"
# Both let the node run inside a sandbox that withholds some privileges from root.
restrict_oom_score_adj = true
disable_apparmor = true

[plugins."io.containerd.grpc.v1.cri".cni]
bin_dir = "/usr/lib/cni"
conf_dir = "/run/cni-config"
`

function kubeletConfig(ca: KeyPair, node: KeyPair): object {
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    authentication: { x509: { clientCAFile: ca.cert } },
    tlsCertFile: node.cert,
    tlsPrivateKeyFile: node.key,
    clusterDNS: [HOST_ADDRESS],
    clusterDomain: 'cluster.local',
    resolvConf: '',
    cgroupRoot: `/${CGROUP}`,
    volumePluginDir: '/var/lib/flexvolume',
    // Take the machine as it is.
    failCgroupV1: false,
    failSwapOn: false,
    oomScoreAdj: 0,
    // The disk is shared with the user's own files, and a collected image cannot be pulled again.
    evictionHard: { 'nodefs.available': '0%', 'imagefs.available': '0%' },
    imageGCHighThresholdPercent: 100,
  }
}

async function writeSettings(name: string, text: string): Promise<string> {
  const file = join(dirs.services, name)
  await writeFile(file, text)
  return file
}

export async function startNode(services: Services, { ca }: Pki): Promise<void> {
  await mkdir('/run/cni-config')
  await writeFile('/run/cni-config/pods.conflist', JSON.stringify(POD_NETWORK))
  services.start('containerd', ['containerd', `--config=${await writeSettings('containerd.toml', CONTAINERD_CONFIG)}`])
  await services.waitFor('containerd', () => existsSync('/run/containerd/containerd.sock'))

  const bin = await kubernetesDir()
  const node = await issue(ca, dirs.pki, NODE_NAME, `/O=system:nodes/CN=system:node:${NODE_NAME}`, [HOST_ADDRESS])
  const kubeconfig = join(dirs.pki, `${NODE_NAME}.kubeconfig`)
  await writeKubeconfig(kubeconfig, ca, node)
  services.start('kubelet', [
    join(bin, 'kubelet'),
    `--config=${await writeSettings('kubelet.json', JSON.stringify(kubeletConfig(ca, node)))}`,
    `--kubeconfig=${kubeconfig}`,
    `--node-ip=${HOST_ADDRESS}`,
  ])
  services.start('kube-proxy', [
    join(bin, 'kube-proxy'),
    `--kubeconfig=${state.kubeconfig}`,
    '--proxy-mode=nftables',
    // Replies between pods on one bridge then pass the node's NAT, with or without the br_netfilter module.
    '--masquerade-all',
    // Zero leaves each of these settings of the machine alone.
    '--oom-score-adj=0',
    '--conntrack-max-per-core=0',
    '--conntrack-tcp-timeout-established=0',
    '--conntrack-tcp-timeout-close-wait=0',
  ])
}
