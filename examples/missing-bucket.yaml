# A mount that cannot work, to show what a failure looks like. No pod gets /mnt/missing-bucket, and
# `kubectl get s3mounts` shows READY False with the reason BucketNotFound. It uses the Secret of sales.yaml.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: missing-bucket
spec:
  source: s3://acme-no-such-bucket
  auth:
    type: Secret
    secretRef: { name: aws }
