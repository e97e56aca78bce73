import { goTool } from './go.ts'

const HELM = 'v4.3.2'

/** These tools' speed does not matter, so skip inlining and debug data, which take much of the compiler's time. */
const QUICK_BUILD = '-gcflags=all=-l -dwarf=false'

/** Helm and CoreDNS are built against one set of versions, so that their Kubernetes client is compiled once. */
const KUBERNETES_CLIENTS = { 'helm.sh/helm/v4': HELM, 'github.com/coredns/coredns': 'v1.15.0' }

/** CoreDNS's own main package imports every cloud's SDK. */
const MINIMAL_COREDNS = `package main

import (
	"github.com/coredns/coredns/coremain"
	_ "github.com/coredns/coredns/plugin/kubernetes"
)

func main() { coremain.Run() }
`

export function helmDir(): Promise<string> {
  return goTool('helm', `Helm ${HELM} (once, about 3 minutes on 2 cores)`, {
    require: KUBERNETES_CLIENTS,
    packages: ['helm.sh/helm/v4/cmd/helm'],
    flags: [QUICK_BUILD, `-ldflags=-s -w -X helm.sh/helm/v4/internal/version.version=${HELM}`],
  })
}

export function corednsDir(): Promise<string> {
  return goTool('coredns', 'CoreDNS (once, under a minute)', {
    require: KUBERNETES_CLIENTS,
    files: { 'coredns.go': MINIMAL_COREDNS },
    packages: ['coredns.go'],
    flags: [QUICK_BUILD, '-ldflags=-s -w'],
  })
}

export function staticcheckDir(): Promise<string> {
  return goTool('staticcheck', 'staticcheck (once, under a minute)', {
    require: { 'honnef.co/go/tools': 'v0.8.2' },
    packages: ['honnef.co/go/tools/cmd/staticcheck'],
    flags: ['-ldflags=-s -w'],
  })
}

export function kindDir(): Promise<string> {
  return goTool('kind', 'kind (once, under a minute)', {
    require: { 'sigs.k8s.io/kind': 'v0.33.0' },
    packages: ['sigs.k8s.io/kind'],
    flags: ['-ldflags=-s -w'],
  })
}
