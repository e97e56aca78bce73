{{- $classes := list }}
{{- range list .Values.controller.priorityClassName .Values.nodes.priorityClassName | uniq }}
{{- if has . (list "system-cluster-critical" "system-node-critical") }}{{ $classes = append $classes . }}{{ end }}
{{- end }}
{{- if and $classes (dig "enabled" true (.Values.resourceQuota | default dict)) }}
# GKE admits pods of the system priority classes only to a namespace that has a quota for them. This one limits nothing.
apiVersion: v1
kind: ResourceQuota
metadata: {{- include "s3mount.metadata" (list $ "s3mount-critical-pods") | nindent 2 }}
spec:
  hard: { pods: 1M }
  scopeSelector:
    matchExpressions:
      - { scopeName: PriorityClass, operator: In, values: {{ toJson $classes }} }
{{- end }}
