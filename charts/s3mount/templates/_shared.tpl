{{/* Names are fixed, not derived from the release: a cluster has one CSI driver of a name, so one release. */}}

{{- define "s3mount.selector" -}}
app.kubernetes.io/name: s3mount
app.kubernetes.io/component: {{ . }}
{{- end }}

{{- define "s3mount.labels" -}}
app.kubernetes.io/name: s3mount
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- with .Values.commonLabels }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes (list $ component). */}}
{{- define "s3mount.podLabels" -}}
{{- $values := (index . 0).Values -}}
{{- include "s3mount.selector" (index . 1) }}
{{- with merge (dict) ((index $values (index . 1)).podLabels | default dict) ($values.commonLabels | default dict) }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes (list $ name). */}}
{{- define "s3mount.metadata" -}}
{{- $root := index . 0 -}}
name: {{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels: {{- include "s3mount.labels" $root | nindent 2 }}
{{- end }}

{{/* Takes (list $ name values), where values has labels. */}}
{{- define "s3mount.monitoringMetadata" -}}
{{- $root := index . 0 -}}
name: {{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels: {{- merge (dict) (index . 2).labels (include "s3mount.labels" $root | fromYaml) | toYaml | nindent 2 }}
{{- end }}

{{/* Takes (list $ component). */}}
{{- define "s3mount.prometheusIngress" -}}
{{- with (index . 0).Values.networkPolicy.prometheus -}}
- ports: [{ protocol: TCP, port: {{ include "s3mount.port" (append $ "health") }} }]
  from: {{- toYaml . | nindent 4 }}
{{- end }}
{{- end }}

{{/* Takes (list $ tag). */}}
{{- define "s3mount.image" -}}
{{- $root := index . 0 -}}
image: {{ printf "%s:%s" $root.Values.image.repository (index . 1 | default $root.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $root.Values.image.pullPolicy }}
{{- end }}

{{/* Takes (list $ values), where values has nodeSelector, tolerations and priorityClassName. */}}
{{- define "s3mount.placement" -}}
{{- $values := index . 1 -}}
priorityClassName: {{ $values.priorityClassName | quote }}
{{- with $values.nodeSelector }}
nodeSelector: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with $values.tolerations }}
tolerations: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with (index . 0).Values.imagePullSecrets }}
imagePullSecrets: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/*
nodes.affinity, less the nodes that run no DaemonSet: a pod would stay Pending there, and hold up every rollout.
Terms are alternatives, so each one has to leave those nodes out.
*/}}
{{- define "s3mount.nodeAffinity" -}}
{{- $fargate := dict "key" "eks.amazonaws.com/compute-type" "operator" "NotIn" "values" (list "fargate") }}
{{- $virtual := dict "key" "type" "operator" "NotIn" "values" (list "virtual-kubelet") }}
{{- $required := "requiredDuringSchedulingIgnoredDuringExecution" }}
{{- $affinity := deepCopy (.Values.nodes.affinity | default dict) }}
{{- $terms := dig "nodeAffinity" $required "nodeSelectorTerms" list $affinity | default (list dict) }}
{{- range $terms }}
{{- $_ := set . "matchExpressions" (concat (.matchExpressions | default list) (list $fargate $virtual)) }}
{{- end }}
{{- merge $affinity (dict "nodeAffinity" (dict $required (dict "nodeSelectorTerms" $terms))) | toYaml }}
{{- end }}

{{/* Takes podAnnotations. Without ours, the cluster autoscaler evicts a DaemonSet's pod together with the pods that need it. */}}
{{- define "s3mount.nodeAnnotations" -}}
{{- merge (dict) (. | default dict) (dict "cluster-autoscaler.kubernetes.io/enable-ds-eviction" "false") | toYaml -}}
{{- end }}

{{- define "s3mount.probes" -}}
startupProbe:
  httpGet: { path: /healthz, port: health }
  periodSeconds: 1
  failureThreshold: 120
readinessProbe:
  httpGet: { path: /readyz, port: health }
  periodSeconds: 2
  timeoutSeconds: 5
{{- end }}

{{- define "s3mount.liveness" -}}
livenessProbe:
  httpGet: { path: /healthz, port: health }
  timeoutSeconds: 5
  failureThreshold: 6
{{- end }}

{{/* What the controller and the agent read from s3mount-config. */}}
{{- define "s3mount.config" -}}
{{- $endpoints := dict }}
{{- range $service, $url := .Values.aws.endpoints }}
{{- if $url }}{{ $_ := set $endpoints $service $url }}{{ end }}
{{- end }}
{{- $aws := dict "region" (.Values.aws.region | default "us-east-1") "endpoints" $endpoints "extraCAs" .Values.aws.extraCAs }}
{{- if not .Values.aws.region }}{{ $_ := set $aws "regionFromNodes" true }}{{ end }}
{{- dict "aws" $aws "trust" .Values.trust | toJson }}
{{- end }}

{{- define "s3mount.proxyEnv" -}}
{{- with .Values.aws.proxy.https }}
- { name: HTTPS_PROXY, value: {{ quote . }} }
- { name: NO_PROXY, value: {{ quote $.Values.aws.proxy.noProxy }} }
{{- end }}
{{- end }}
