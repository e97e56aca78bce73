{{- $grant := dig "grantSCC" "auto" (.Values.openShift | default dict) | toString }}
{{- if or (eq $grant "true") (and (eq $grant "auto") (.Capabilities.APIVersions.Has "security.openshift.io/v1")) }}
{{- /* No lesser SCC that OpenShift ships allows both the agent's host paths and its SELinux type. */}}
{{- $users := dict "privileged" (list "agent" "mounter") }}
{{- if .Values.controller.hostNetwork }}{{ $_ := set $users "hostnetwork-v2" (list "controller") }}{{ end }}
{{- range $scc, $components := $users }}
{{- $name := printf "s3mount-scc-%s" $scc }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "s3mount.metadata" (list $ $name) | nindent 2 }}
rules:
  - apiGroups: [security.openshift.io]
    resources: [securitycontextconstraints]
    resourceNames: [{{ $scc }}]
    verbs: [use]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- include "s3mount.metadata" (list $ $name) | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }} }
subjects:
  {{- range $components }}
  - { kind: ServiceAccount, name: s3mount-{{ . }}, namespace: {{ $.Release.Namespace | quote }} }
  {{- end }}
{{- end }}
{{- end }}
