{{/*
Takes (list $ component), and gives its ports by name, as JSON. On the node's network the three share one address, so
each has a health port of its own there.
*/}}
{{- define "s3mount.ports" -}}
{{- $component := index . 1 }}
{{- $values := index (index . 0).Values $component }}
{{- $onHost := dict "controller" 9445 "agent" 9446 "mounter" 9447 }}
{{- $defaults := dict "health" (ternary (get $onHost $component) 8081 ($values.hostNetwork | default false)) }}
{{- if eq $component "controller" }}{{ $_ := merge $defaults (dict "webhook" 9443 "plans" 9444) }}{{ end }}
{{- merge (dict) ($values.ports | default dict) $defaults | toJson }}
{{- end }}

{{/* Takes (list $ component name). */}}
{{- define "s3mount.port" -}}
{{- get (include "s3mount.ports" . | fromJson) (index . 2) | int64 }}
{{- end }}

{{/* Two DaemonSets that want one port of the node would leave one of them Pending, and say little. */}}
{{- define "s3mount.checkPorts" -}}
{{- $taken := dict }}
{{- range $component := list "controller" "agent" "mounter" }}
{{- $network := ternary "node" $component ((index $.Values $component).hostNetwork | default false) }}
{{- range $name, $port := include "s3mount.ports" (list $ $component) | fromJson }}
{{- $address := printf "%s:%d" $network (int64 $port) }}
{{- $value := printf "%s.ports.%s" $component $name }}
{{- with get $taken $address }}
{{- fail (printf "%s and %s are both %d, on one network: change one of them" . $value (int64 $port)) }}
{{- end }}
{{- $_ := set $taken $address $value }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes a component's values. */}}
{{- define "s3mount.hostNetwork" -}}
{{- if .hostNetwork -}}
hostNetwork: true
dnsPolicy: ClusterFirstWithHostNet
{{- end }}
{{- end }}
