# Mounts a bucket that anyone may list and read, at /mnt/public. Requests are not signed, so there is no Secret.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: public
spec:
  # The test cluster has a bucket of this name. On AWS, name an open data set instead.
  source: s3://public
  readOnly: true
  auth:
    type: Anonymous
