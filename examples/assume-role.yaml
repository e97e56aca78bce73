# The credentials in the Secret only assume a role in the partner's account. Each pod gets a session under its own name.
# It uses the Secret of sales.yaml.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: partner
spec:
  source: s3://partner-exports/acme
  expectedBucketOwner: '444455556666'
  auth:
    type: Secret
    secretRef: { name: aws }
    assumeRole:
      roleArn: arn:aws:iam::444455556666:role/acme-exports
      externalId: analytics-7f3a
