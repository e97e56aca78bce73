# Installs s3mount with Argo CD, and syncs a folder of S3Mounts, policies and workloads. See docs/guides/gitops.md.
# Put in your own repositories and registry, and add argocd-health.yaml to Argo CD first.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: s3mount
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/s3mount.git
    targetRevision: main
    path: charts/s3mount
    helm:
      valuesObject:
        image: { repository: registry.example.com/s3mount }
  destination: { server: https://kubernetes.default.svc, namespace: s3mount-system }
  # The chart renders no caBundle, so there is no difference to see. This keeps it through a sync with Replace too.
  ignoreDifferences:
    - group: admissionregistration.k8s.io
      kind: MutatingWebhookConfiguration
      name: s3mount
      jqPathExpressions: ['.webhooks[].clientConfig.caBundle']
  syncPolicy:
    automated: { prune: true, selfHeal: true }
    syncOptions: [CreateNamespace=true, ServerSideApply=true, RespectIgnoreDifferences=true]
    managedNamespaceMetadata:
      labels: { pod-security.kubernetes.io/enforce: privileged }
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: analytics
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/analytics/deploy.git
    targetRevision: main
    path: production
  destination: { server: https://kubernetes.default.svc, namespace: analytics }
  syncPolicy:
    automated: { prune: true, selfHeal: true }
    syncOptions: [CreateNamespace=true]
    # On a new cluster, the sync fails until the first Application has made the CRDs. See "Order" in the docs.
    retry:
      limit: 10
      backoff: { duration: 5s, factor: 2, maxDuration: 1m }
