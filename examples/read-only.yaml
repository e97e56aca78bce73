# A read-only mount at /mnt/raw/sales, for some pods only. It uses the Secret of sales.yaml.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: raw-sales
spec:
  source: s3://acme-data/sales
  # The path under /mnt. Without it, the S3Mount's name is used.
  mountName: raw/sales
  # Writes fail with "Read-only file system", even if the credentials would allow them.
  readOnly: true
  # Without a selector, every labelled pod of the namespace gets the mount.
  podSelector:
    matchLabels:
      s3mount.dev/cluster: analytics
  auth:
    type: Secret
    secretRef: { name: aws }
