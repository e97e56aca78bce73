import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { checkout } from '../host/paths.ts'
import { GO_ENV, goTool } from './go.ts'
import { ARCH, readyBuilt } from './ready-built.ts'

const STATICCHECK = '2026.1'
const MINIO = { conda: '2025.01.20.14.49.07', release: 'RELEASE.2025-01-20T14-49-07Z' }

/** These tools' speed does not matter, so skip inlining and debug data, which take much of the compiler's time. */
const QUICK_BUILD = '-gcflags=all=-l -dwarf=false'

/** Both tools take the versions of Helm's modules, so that what they have in common is compiled once. */
const HELM_MODULES = { 'helm.sh/helm/v4': 'v4.3.2' }

/** The program `health`, with the kstatus that Helm has. It is built anew after each edit, and checked then. */
export function gitopsHealthDir(): Promise<string> {
  const recipe = {
    require: {
      ...HELM_MODULES,
      'github.com/yuin/gopher-lua': 'v1.1.2',
      'layeh.com/gopher-json': 'v0.0.0-20190114024228-97fed8db8427',
    },
    files: { 'health.go': readFileSync(join(checkout, 'test/gitops/health.go'), 'utf8') },
    packages: ['health.go'],
    flags: [QUICK_BUILD, '-ldflags=-s -w'],
  }
  return goTool('gitops-health', 'kstatus and gopher-lua (once, under a minute)', recipe, async (cwd) => {
    const changes = await capture(['gofmt', '-l', 'health.go'], { cwd })
    if (changes) throw new Error('test/gitops/health.go is not formatted. Run: gofmt -w test/gitops')
    await capture(['go', 'vet', '-mod=mod', '-trimpath', QUICK_BUILD, 'health.go'], { cwd, env: GO_ENV })
  })
}

export function staticcheckDir(): Promise<string> {
  const url = `https://github.com/dominikh/go-tools/releases/download/${STATICCHECK}/staticcheck_linux_${ARCH}.tar.gz`
  const release = [{ url, sum: `${url}.sha256`, members: ['staticcheck/staticcheck'] }]
  return readyBuilt({ name: 'staticcheck', programs: ['staticcheck'], conda: [`staticcheck=${STATICCHECK}`], release })
}

export function minioDir(): Promise<string> {
  const url = `https://dl.min.io/server/minio/release/linux-${ARCH}/archive/minio.${MINIO.release}`
  const release = [{ url, sum: `${url}.sha256sum`, program: 'minio' }]
  return readyBuilt({ name: 'minio', programs: ['minio'], conda: [`minio-server=${MINIO.conda}`], release })
}

export function kindDir(): Promise<string> {
  return goTool('kind', 'kind (once, under a minute)', {
    // kind supports the node images of its own release, so this moves with the version of Kubernetes.
    require: { 'sigs.k8s.io/kind': 'v0.31.0' },
    packages: ['sigs.k8s.io/kind'],
    flags: ['-ldflags=-s -w'],
  })
}

export function csiSanityDir(): Promise<string> {
  return goTool('csi-sanity', 'csi-sanity (once, under a minute)', {
    require: { ...HELM_MODULES, 'github.com/kubernetes-csi/csi-test/v5': 'v5.6.0' },
    packages: ['github.com/kubernetes-csi/csi-test/v5/cmd/csi-sanity'],
    flags: [QUICK_BUILD, '-ldflags=-s -w'],
  })
}
