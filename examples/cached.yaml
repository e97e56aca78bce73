# A data set for training, at /mnt/images, which is read from S3 once for each node and not once for each epoch.
# It uses the Secret of sales.yaml. docs/guides/tuning.md says what each setting trades away.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: images
spec:
  source: s3://acme-data/images/v3
  readOnly: true
  cache:
    # Pods may miss a change by another writer for an hour. `kubectl s3mount refresh images` shows it at once.
    revalidate: AfterTTL
    ttl: 1h
    # What a pod has read stays on its node's disk, for the other pods of this namespace too.
    disk: true
  auth:
    type: Secret
    secretRef: { name: aws }
