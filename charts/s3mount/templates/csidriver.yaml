apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata:
  name: s3mount.dev
  labels: {{- include "s3mount.labels" . | nindent 4 }}
spec:
  attachRequired: false
  podInfoOnMount: true
  volumeLifecycleModes: [Ephemeral]
  # Otherwise kubelet would walk the whole bucket to change its owner.
  fsGroupPolicy: None
