# A canary: pods labelled test-kms write with this KMS key, through every mount that names no encryption.
# Remove podSelector to roll it out, and then set enforcement: Enforce. See docs/guides/encryption.md.
apiVersion: s3mount.dev/v1
kind: ClusterEncryptionPolicy
metadata:
  name: company-key
spec:
  podSelector:
    matchLabels: { s3mount.dev/cluster: test-kms }
  encryption:
    type: SSE-KMS
    kmsKey: arn:aws:kms:eu-west-1:111122223333:key/1234abcd-12ab-34cd-56ef-1234567890ab
