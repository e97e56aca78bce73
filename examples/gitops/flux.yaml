# Installs s3mount with Flux, and then a folder of S3Mounts, policies and workloads. See docs/guides/gitops.md.
# Put in your own repositories and registry. This first part goes into ./s3mount of the repository that Flux syncs.
apiVersion: v1
kind: Namespace
metadata:
  name: s3mount-system
  labels: { pod-security.kubernetes.io/enforce: privileged }
---
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: s3mount
  namespace: s3mount-system
spec:
  interval: 10m
  url: https://git.example.com/platform/s3mount.git
  ref: { branch: main }
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata:
  name: s3mount
  namespace: s3mount-system
spec:
  interval: 10m
  chart:
    spec:
      chart: charts/s3mount
      sourceRef: { kind: GitRepository, name: s3mount }
  driftDetection: { mode: enabled }
  values:
    image: { repository: registry.example.com/s3mount }
---
# The rest goes beside the cluster's other Kustomizations.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: s3mount
  namespace: flux-system
spec:
  interval: 10m
  sourceRef: { kind: GitRepository, name: flux-system }
  path: ./s3mount
  prune: true
  wait: true
  timeout: 5m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: analytics
  namespace: flux-system
spec:
  # A labelled pod that is made before the webhook exists gets no mounts.
  dependsOn: [{ name: s3mount }]
  interval: 10m
  sourceRef: { kind: GitRepository, name: flux-system }
  path: ./analytics
  prune: true
  # Ready once every S3Mount has passed its checks and reached its pods.
  wait: true
  timeout: 5m
