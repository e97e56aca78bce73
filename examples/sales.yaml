# Mounts s3://acme-data/sales at /mnt/sales, to read and write, in every labelled pod of the namespace.
# Put in a bucket of your own, and first make the Secret from a file with these two lines:
#
#   AWS_ACCESS_KEY_ID=...
#   AWS_SECRET_ACCESS_KEY=...
#
#   kubectl create secret generic aws --from-env-file=credentials.env
#   kubectl apply -f sales.yaml
#   kubectl wait s3mount/sales --for=condition=Ready
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: sales
spec:
  # A bucket and an optional prefix. s3://, s3a:// and s3n:// mean the same.
  source: s3a://acme-data/sales
  auth:
    type: Secret
    secretRef: { name: aws }
