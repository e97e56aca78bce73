{{/*
The last version that changed the mounter's code or its pod template. It is not a value, so that it moves under
--reuse-values too. `npm run release` checks that it is current, and that the registry has its image.
*/}}
{{- define "s3mount.mounterVersion" -}}
0.2.0
{{- end }}

{{/* Whoever sets image.tag may have pushed no other tag. */}}
{{- define "s3mount.mounterTag" -}}
{{- .Values.mounter.image.tag | default .Values.image.tag | default (include "s3mount.mounterVersion" .) -}}
{{- end }}
