# Besides /mnt/lake, pods get credentials for s3a://acme-data/lake and for the AWS profile `lake`:
#
#   aws --profile lake s3 ls s3://acme-data/lake/
#   boto3.Session(profile_name="lake").client("s3")
#
# They are those of a role's session, narrowed to this prefix. Without assumeRole they are the Secret's own.
# It uses the Secret of sales.yaml.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: lake
spec:
  source: s3://acme-data/lake
  auth:
    type: Secret
    secretRef: { name: aws }
    assumeRole:
      roleArn: arn:aws:iam::111122223333:role/writer
  directAccess: true
  # For s3a:// paths in this bucket alone.
  hadoopProperties:
    fs.s3a.connection.maximum: '200'
