{{- if .Values.networkPolicy.enabled }}
{{- if and .Values.monitoring.podMonitor.enabled .Values.networkPolicy.apiServer (not .Values.networkPolicy.prometheus) }}
{{- fail "the network policies would shut Prometheus out: name its pods in networkPolicy.prometheus" }}
{{- end }}
{{- $ports := include "s3mount.ports" (list $ "controller") | fromJson }}
# `kubectl s3mount doctor` asks the health port through the API server. Kubelet's probes need no rule.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "s3mount.metadata" (list $ "s3mount-controller") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "s3mount.selector" "controller" | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ protocol: TCP, port: {{ int $ports.webhook }} }, { protocol: TCP, port: {{ int $ports.health }} }]
      {{- with .Values.networkPolicy.apiServer }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}
    - ports: [{ protocol: TCP, port: {{ int $ports.plans }} }]
      {{- /* No pod selector matches a caller on the node's network. The agent's token still has to pass. */}}
      {{- if not .Values.agent.hostNetwork }}
      from:
        - podSelector:
            matchLabels: {{- include "s3mount.selector" "agent" | nindent 14 }}
      {{- end }}
    {{- include "s3mount.prometheusIngress" (list $ "controller") | nindent 4 }}
{{- range list "agent" "mounter" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "s3mount.metadata" (list $ (printf "s3mount-%s" .)) | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "s3mount.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ protocol: TCP, port: {{ include "s3mount.port" (list $ . "health") }} }]
      {{- with $.Values.networkPolicy.apiServer }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- include "s3mount.prometheusIngress" (list $ .) | nindent 4 }}
{{- end }}
{{- end }}
