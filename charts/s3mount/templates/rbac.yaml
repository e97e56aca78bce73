# Only the controller has any right. The agent's token proves to the controller which node it runs on.
{{- range list "controller" "agent" "mounter" }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "s3mount.metadata" (list $ (printf "s3mount-%s" .)) | nindent 2 }}
  {{- with (index $.Values .).serviceAccountAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: {{ eq . "controller" }}
---
{{- end }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: s3mount-controller
  labels: {{- include "s3mount.labels" . | nindent 4 }}
rules:
  - { apiGroups: [s3mount.dev], resources: [s3mounts, clusterencryptionpolicies], verbs: [list, watch] }
  - { apiGroups: [s3mount.dev], resources: [s3mounts/status, clusterencryptionpolicies/status], verbs: [update] }
  - { apiGroups: [''], resources: [pods], verbs: [get, list, watch] }
  - { apiGroups: [''], resources: [pods/status], verbs: [patch] }
  # Watched as metadata, and read when an S3Mount names one.
  - { apiGroups: [''], resources: [secrets], verbs: [get, list, watch] }
  # For the annotation that names a service account's role, and the labels that policies select.
  - { apiGroups: [''], resources: [serviceaccounts, namespaces], verbs: [list, watch] }
  {{- if not .Values.aws.region }}
  # For their region, once at each start.
  - { apiGroups: [''], resources: [nodes], verbs: [list] }
  {{- end }}
  - { apiGroups: [''], resources: [events], verbs: [create] }
  - { apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create] }
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [s3mount]
    verbs: [get, list, watch, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: s3mount-controller
  labels: {{- include "s3mount.labels" . | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: s3mount-controller }
subjects:
  - { kind: ServiceAccount, name: s3mount-controller, namespace: {{ .Release.Namespace | quote }} }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "s3mount.metadata" (list $ "s3mount-controller") | nindent 2 }}
rules:
  # RBAC cannot limit create to a name.
  - { apiGroups: [''], resources: [secrets, configmaps], verbs: [create] }
  - { apiGroups: [''], resources: [secrets, configmaps], resourceNames: [s3mount-ca], verbs: [get, update] }
  - { apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create] }
  - { apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [s3mount-controller], verbs: [get, update] }
  - { apiGroups: [apps], resources: [deployments], resourceNames: [s3mount-controller], verbs: [get] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- include "s3mount.metadata" (list $ "s3mount-controller") | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: s3mount-controller }
subjects:
  - { kind: ServiceAccount, name: s3mount-controller, namespace: {{ .Release.Namespace | quote }} }
