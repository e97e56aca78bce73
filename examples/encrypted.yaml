# Every write uses this KMS key. The identity must be a user of it, which the condition KeyVerified shows.
# It uses the Secret of sales.yaml.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: payroll
spec:
  source: s3://acme-data/payroll
  auth:
    type: Secret
    secretRef: { name: aws }
  encryption:
    type: SSE-KMS
    kmsKey: arn:aws:kms:eu-west-1:111122223333:key/1234abcd-12ab-34cd-56ef-1234567890ab
    bucketKey: true
