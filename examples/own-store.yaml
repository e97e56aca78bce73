# Mounts a bucket of an S3-compatible store, such as MinIO, Ceph or SeaweedFS, at /mnt/archive.
# The administrator must list the endpoint in the chart's `trust.allowedEndpoints`. Make both Secrets first:
#
#   kubectl create secret generic store-keys --from-env-file=credentials.env
#   kubectl create secret generic store-ca --from-file=ca.crt
#
# sales.yaml shows what credentials.env holds.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: archive
spec:
  source: s3://archive
  endpoint: https://s3.example.com:9000
  region: us-east-1
  # The CA that signed the store's certificate. Leave it out if that is a public one.
  caSecretRef: { name: store-ca }
  auth:
    type: Secret
    secretRef: { name: store-keys }
