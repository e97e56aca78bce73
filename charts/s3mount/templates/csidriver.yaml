apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata:
  name: s3mount.dev
  labels:
    {{- include "s3mount.labels" . | nindent 4 }}
    # Without it, OpenShift allows the volume only in privileged namespaces.
    security.openshift.io/csi-ephemeral-volume-profile: restricted
spec:
  attachRequired: false
  podInfoOnMount: true
  volumeLifecycleModes: [Ephemeral]
  # Otherwise kubelet would walk the whole bucket to change its owner.
  fsGroupPolicy: None
  # The pod's own tokens, for auth.type ServiceAccount. Kubelet sends new ones by publishing again.
  requiresRepublish: true
  tokenRequests:
    - { audience: sts.amazonaws.com, expirationSeconds: 86400 }
    - { audience: pods.eks.amazonaws.com, expirationSeconds: 86400 }
