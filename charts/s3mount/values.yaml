image:
  # Where the image is. A published chart names the registry that it was published to.
  repository: s3mount
  # Default: the chart's appVersion. If you set it, the mounter follows it too, unless mounter.image.tag is set.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# For every object but the CRDs, and for the pods, so that a change restarts the mounter. No selector uses them.
commonLabels: {}

crds:
  # False if you apply crds/ yourself.
  enabled: true
  # Keep the CRDs, and so everybody's S3Mounts, on uninstall.
  keep: true

rbac:
  # Add S3Mounts to Kubernetes' own roles view, edit and admin.
  aggregate: true

resourceQuota:
  # A quota that limits nothing. Without it, GKE refuses pods of the system priority classes.
  enabled: true

openShift:
  # Let the agent and the mounter use the SCC privileged: true, false, or auto for wherever the cluster has SCCs.
  grantSCC: auto

admissionPolicy:
  # Warn of a pod or a workload that has s3mount's annotations but not its label. A ValidatingAdmissionPolicy does so.
  enabled: true

# Have cert-manager issue the controller's certificate. Otherwise the controller makes and renews its own.
certManager:
  enabled: false
  # An issuer that fills in ca.crt, such as {kind: ClusterIssuer, name: company-ca}. Default: one that the chart makes.
  issuerRef: {}

# Close the chart's pods to all but the API server, the agents and Prometheus. What they send is not limited.
networkPolicy:
  enabled: false
  # Where its calls come from, as in [{ipBlock: {cidr: 10.0.0.0/28}}]. Default: anywhere.
  apiServer: []
  # Who else may read metrics, as in [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}].
  prometheus: []

# The first two need the Prometheus Operator's CRDs. Give each the labels that your Prometheus or Grafana selects.
monitoring:
  podMonitor:
    enabled: false
    labels: {}
    interval: 30s
  # A PrometheusRule with files/alerts.yaml.
  alerts:
    enabled: false
    labels: {}
  # A ConfigMap with files/dashboard.json, for Grafana's sidecar.
  dashboard:
    enabled: false
    labels: { grafana_dashboard: '1' }

aws:
  # The cluster's own region: STS is called there, and the search for a bucket's region starts there.
  # Default: that of the nodes, if they are AWS's. Otherwise, and at any endpoint that is named, us-east-1.
  region: ''
  endpoints:
    # The S3 service for mounts that name no endpoint. Default: AWS.
    s3: ''
    # Default: AWS's, in the region above.
    sts: ''
    # For explaining a key that fails. Default: AWS's, in the bucket's region, and none for other stores.
    kms: ''
    # Default: http://169.254.169.254. On IPv6 nodes, http://[fd00:ec2::254].
    instanceMetadata: ''
    # Default: http://169.254.170.23/v1/credentials. On IPv6 nodes, http://[fd00:ec2::23]/v1/credentials.
    podIdentity: ''
  # HTTPS_PROXY and NO_PROXY for requests to AWS and other stores. The URL may hold no password.
  proxy:
    https: ''
    noProxy: ''
  # More CAs to trust, in PEM form.
  extraCAs: ''

trust:
  # Endpoints other than AWS's that an S3Mount may name, such as https://s3.example.com:9000.
  allowedEndpoints: []
  # Which buckets each namespace may mount, as in [{namespaces: [team-*], buckets: [sales, logs-*]}]. An entry is for the
  # usual store unless it has an endpoint. Null allows every bucket; with a list, what no entry allows is refused.
  allowedBuckets: null
  # Namespaces whose S3Mounts may act as the nodes' role. `*` stands for any text, as in team-*.
  instanceProfileNamespaces: []
  # False forbids spec.directAccess, and takes the credentials out of the pods that have them.
  directAccess: true

# Kubelet's --root-dir. For example, k0s has /var/lib/k0s/kubelet.
kubeletDir: /var/lib/kubelet
# On each node's disk: engine binaries, files while they are being written, and by default the disk cache.
dataDir: /var/lib/s3mount
# On a tmpfs of each node: sockets, and the credentials of running pods.
runDir: /run/s3mount

# What pods read through S3Mounts that have cache.disk. It takes no space until one does. A change restarts the mounter.
diskCache:
  # A directory on each node, best on a local SSD. Default: cache, in dataDir.
  path: ''
  # The most that it holds on a node, for all namespaces together: at least 64, or 0 for no disk cache.
  # It also leaves engine.diskFloorPercent of its disk free.
  sizeMiB: 10240

# debug, info, warn or error.
logLevel: info

# One engine serves all the mounts of one pod.
engine:
  # The most memory that it uses.
  memoryMiB: 256
  # The memory that all engines on a node share: at least 64, or 0 for no budget. When it is short, they read ahead less.
  nodeMemoryMiB: 0
  # The most disk that its files take while they are being written.
  spoolMiB: 10240
  # The most disk that the files of all engines on a node take together: at least 64, or 0 for no limit.
  nodeSpoolMiB: 0
  # How much of the disk under dataDir they leave free. Keep it above kubelet's thresholds for eviction, by default 10 and 15.
  diskFloorPercent: 20
  # How long files that are open for writing may take to finish when their mount is removed.
  removalGraceSeconds: 30
  # How long a request that S3 throttles or fails is tried again before the call gives EIO. It applies to new pods.
  retrySeconds: 30

controller:
  replicas: 2
  # A drain takes one replica at a time, so that labelled pods can start elsewhere.
  podDisruptionBudget: true
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  priorityClassName: system-cluster-critical
  nodeSelector:
    kubernetes.io/os: linux
  tolerations: []
  affinity: {}
  # Default: over nodes, where possible. One without a labelSelector gets the controller's.
  topologySpreadConstraints: []
  podLabels: {}
  podAnnotations: {}
  serviceAccountAnnotations: {}
  # For an API server that cannot reach pods, as on EKS with an overlay network. Each replica then needs a node of its own.
  hostNetwork: false
  # Default: {webhook: 9443, plans: 9444, health: 8081}. With hostNetwork, health is 9445.
  ports: {}

# Where the agent and the mounter run. A labelled pod cannot start on any other node.
nodes:
  nodeSelector:
    kubernetes.io/os: linux
  tolerations:
    - operator: Exists
  # Fargate and virtual-kubelet nodes, which run no DaemonSet, are left out whatever this says.
  affinity: {}
  priorityClassName: system-node-critical

agent:
  resources:
    requests: { cpu: 20m, memory: 96Mi }
    limits: { memory: 384Mi }
  podLabels: {}
  podAnnotations: {}
  serviceAccountAnnotations: {}
  # Lets auth.type InstanceProfile work where the instance metadata service has a hop limit of 1, as on EKS Auto Mode.
  hostNetwork: false
  # Default: {health: 8081}, or 9446 with hostNetwork.
  ports: {}

# Any change to the mounter's pods restarts every engine, which breaks files that are open.
mounter:
  image:
    # Default: image.tag if that is set, or else the last version that changed the mounter, so that an upgrade leaves it running.
    tag: ''
  # Told to stop, it serves on while files are being written, for all but the last 5 of these seconds. At least 15.
  terminationGracePeriodSeconds: 60
  # Lets it tell its engines whether a caller was killed, or will close a file again. They see no process themselves.
  hostPID: true
  # The engines run in this container. A memory limit would let one pod's engine take down all the others.
  resources:
    requests: { cpu: 100m, memory: 256Mi }
  podLabels: {}
  podAnnotations: {}
  serviceAccountAnnotations: {}
  # For a store that only nodes can reach. The engines then share the node's network too.
  hostNetwork: false
  # Default: {health: 8081}, or 9447 with hostNetwork.
  ports: {}
