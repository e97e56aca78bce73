# A pod that gets the S3Mounts of its namespace under /mnt, also those made after it has started.
# It needs no volume, no credentials and no privileges: it passes the `restricted` Pod Security level.
#
#   kubectl apply -f pod.yaml
#   kubectl exec notebook -- ls /mnt
apiVersion: v1
kind: Pod
metadata:
  name: notebook
  labels:
    # Opts the pod in, and must be there when the pod is created. The value is any name; a podSelector can match it.
    s3mount.dev/cluster: analytics
spec:
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    seccompProfile: { type: RuntimeDefault }
  containers:
    - name: shell
      image: debian:stable-slim
      command: [bash, -c, 'trap exit TERM; sleep infinity & wait']
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: { drop: [ALL] }
