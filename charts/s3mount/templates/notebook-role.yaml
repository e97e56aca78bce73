# What dbutils needs to mount, and to read secrets. Bind it in one namespace, with a RoleBinding.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: s3mount-notebook
  labels: {{- include "s3mount.labels" . | nindent 4 }}
rules:
  - { apiGroups: [s3mount.dev], resources: [s3mounts], verbs: [list, create, update, delete] }
  # get is for secrets.get. The rest is for the Secret of a mount with credentials, whose name RBAC cannot foresee.
  - { apiGroups: [''], resources: [secrets], verbs: [get, create, update, delete] }
