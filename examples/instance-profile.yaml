# With no auth, a mount acts as the node's role, as on Databricks.
# An administrator must first list the namespace in the chart value trust.instanceProfileNamespaces.
apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: logs
spec:
  source: s3://acme-data/logs
