# The account of these credentials pays for every request and download, the checks' too.
# It uses the Secret of sales.yaml.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: research
spec:
  source: s3://shared-research-data
  requesterPays: true
  readOnly: true
  auth:
    type: Secret
    secretRef: { name: aws }
