import { existsSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { issue, type KeyPair } from '../../host/certificates.ts'
import type { Services } from '../../host/services.ts'
import { testImage } from '../../image/buildah.ts'
import { kubernetesDir } from '../../tools/kubernetes.ts'
import { state } from '../state.ts'
import { BRIDGE, CLUSTER_RANGE, dirs, HOST_ADDRESS, SERVICE_RANGE, type NodeLayout } from './layout.ts'
import { pki, writeKubeconfig } from './pki.ts'

/** Pods get a route to Services, to each other and to the first node, and none to anywhere else. */
function podNetwork({ podRange }: NodeLayout): object {
  const routes = [SERVICE_RANGE, CLUSTER_RANGE].map((dst) => ({ dst }))
  const ipam = { type: 'host-local', subnet: podRange, routes }
  return {
    cniVersion: '0.4.0',
    name: 'pods',
    plugins: [{ type: 'bridge', bridge: BRIDGE, isGateway: true, hairpinMode: true, ipam }],
  }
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

function kubeletConfig({ cgroup, taints }: NodeLayout, tls: KeyPair): object {
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    authentication: { x509: { clientCAFile: pki.ca.cert } },
    tlsCertFile: tls.cert,
    tlsPrivateKeyFile: tls.key,
    clusterDNS: [HOST_ADDRESS],
    clusterDomain: 'cluster.local',
    resolvConf: '',
    cgroupRoot: `/${cgroup}`,
    registerWithTaints: taints,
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

async function writeSettings(node: NodeLayout, name: string, text: string): Promise<string> {
  const file = join(node.services, name)
  await writeFile(file, text)
  return file
}

export async function startContainerd(services: Services, node: NodeLayout): Promise<void> {
  await mkdir('/run/cni-config')
  await writeFile('/run/cni-config/pods.conflist', JSON.stringify(podNetwork(node)))
  const config = await writeSettings(node, 'containerd.toml', CONTAINERD_CONFIG)
  services.start('containerd', ['containerd', `--config=${config}`])
  await services.waitFor('containerd', () => existsSync('/run/containerd/containerd.sock'))
}

export async function startKubelet(services: Services, node: NodeLayout): Promise<void> {
  const { name, address } = node
  const tls = await issue(pki.ca, dirs.pki, name, `/O=system:nodes/CN=system:node:${name}`, [address])
  const kubeconfig = join(dirs.pki, `${name}.kubeconfig`)
  await writeKubeconfig(kubeconfig, pki.ca, tls)
  services.start('kubelet', [
    join(await kubernetesDir(), 'kubelet'),
    `--config=${await writeSettings(node, 'kubelet.json', JSON.stringify(kubeletConfig(node, tls)))}`,
    `--kubeconfig=${kubeconfig}`,
    `--node-ip=${address}`,
  ])
}

export async function startProxy(services: Services): Promise<void> {
  const bin = await kubernetesDir()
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
