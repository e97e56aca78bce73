{{- $pods := printf "%s/pods" (clean .Values.kubeletDir) }}
{{- $healthPort := include "s3mount.port" (list $ "mounter" "health") }}
{{- /* Under --reuse-values, the values of an older chart lack these. */}}
{{- $grace := int64 (dig "terminationGracePeriodSeconds" 60 .Values.mounter) }}
{{- $cache := .Values.diskCache | default dict }}
{{- $cacheMiB := int64 (dig "sizeMiB" 10240 $cache) }}
{{- $cachePath := and $cacheMiB (dig "path" "" $cache) }}
{{- /* Those values also name the mounter of 0.1.0, which would show the node's processes to its engines. */}}
{{- $hostPID := and (dig "hostPID" true .Values.mounter) (ne (include "s3mount.mounterTag" .) "0.1.0") }}
# Keep the release's version out of this pod template: a change to it restarts every engine.
apiVersion: apps/v1
kind: DaemonSet
metadata: {{- include "s3mount.metadata" (list $ "s3mount-mounter") | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "s3mount.selector" "mounter" | nindent 6 }}
  template:
    metadata:
      labels: {{- include "s3mount.podLabels" (list $ "mounter") | nindent 8 }}
      annotations: {{- include "s3mount.nodeAnnotations" .Values.mounter.podAnnotations | nindent 8 }}
    spec:
      serviceAccountName: s3mount-mounter
      hostPID: {{ $hostPID }}
      terminationGracePeriodSeconds: {{ $grace }}
      {{- with include "s3mount.hostNetwork" .Values.mounter }}{{ nindent 6 . }}{{ end }}
      {{- include "s3mount.placement" (list $ .Values.nodes) | nindent 6 }}
      affinity: {{- include "s3mount.nodeAffinity" . | nindent 8 }}
      containers:
        - name: mounter
          {{- include "s3mount.image" (list $ (include "s3mount.mounterTag" .)) | nindent 10 }}
          command: [/app/s3mount-mounter]
          args:
            - --socket=/run/s3mount/mounter/mounter.sock
            - {{ printf "--pods-dir=%s" $pods | quote }}
            - --spool-dir=/var/lib/s3mount/spool
            - --engine-dir=/var/lib/s3mount/engines
            - --health-port={{ $healthPort }}
          env:
            - { name: TERMINATION_GRACE_PERIOD_SECONDS, value: {{ quote $grace }} }
            {{- if $cacheMiB }}
            # No flags, which a mounter that is held on an older image would refuse.
            - { name: DISK_CACHE_DIR, value: {{ if $cachePath }}/var/cache/s3mount{{ else }}/var/lib/s3mount/cache{{ end }} }
            - { name: DISK_CACHE_MIB, value: {{ quote $cacheMiB }} }
            {{- end }}
          ports:
            - { name: health, containerPort: {{ $healthPort }} }
          # No liveness probe: on a busy node, a slow answer must not cost every pod its open files.
          {{- include "s3mount.probes" . | nindent 10 }}
          resources: {{- toYaml .Values.mounter.resources | nindent 12 }}
          securityContext:
            # Kubernetes lets mounts propagate to the node only from a privileged container.
            privileged: true
            runAsUser: 0
            runAsGroup: 0
            readOnlyRootFilesystem: true
          volumeMounts:
            - { name: pods, mountPath: {{ quote $pods }}, mountPropagation: Bidirectional }
            - { name: run, mountPath: /run/s3mount/mounter }
            - { name: data, mountPath: /var/lib/s3mount }
            {{- if $cachePath }}
            - { name: cache, mountPath: /var/cache/s3mount }
            {{- end }}
      volumes:
        - name: pods
          hostPath: { path: {{ quote $pods }}, type: Directory }
        - name: run
          hostPath: { path: {{ printf "%s/mounter" (clean .Values.runDir) | quote }}, type: DirectoryOrCreate }
        - name: data
          hostPath: { path: {{ clean .Values.dataDir | quote }}, type: DirectoryOrCreate }
        {{- if $cachePath }}
        - name: cache
          hostPath: { path: {{ clean $cachePath | quote }}, type: DirectoryOrCreate }
        {{- end }}
