{{- $kubelet := clean .Values.kubeletDir }}
{{- $healthPort := include "s3mount.port" (list $ "agent" "health") }}
apiVersion: apps/v1
kind: DaemonSet
metadata: {{- include "s3mount.metadata" (list $ "s3mount-agent") | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "s3mount.selector" "agent" | nindent 6 }}
  updateStrategy:
    rollingUpdate: { maxUnavailable: 25% }
  template:
    metadata:
      labels: {{- include "s3mount.podLabels" (list $ "agent") | nindent 8 }}
      annotations:
        checksum/config: {{ include "s3mount.config" . | sha256sum | quote }}
        {{- include "s3mount.nodeAnnotations" .Values.agent.podAnnotations | nindent 8 }}
    spec:
      serviceAccountName: s3mount-agent
      {{- with include "s3mount.hostNetwork" .Values.agent }}{{ nindent 6 . }}{{ end }}
      {{- include "s3mount.placement" (list $ .Values.nodes) | nindent 6 }}
      affinity: {{- include "s3mount.nodeAffinity" . | nindent 8 }}
      containers:
        - name: agent
          {{- include "s3mount.image" (list $ .Values.image.tag) | nindent 10 }}
          command: [node, --max-semi-space-size=2, --heap-growing-percent=30, /app/agent.mjs]
          args:
            - --node=$(NODE_NAME)
            - --version={{ .Chart.AppVersion }}
            - --controller=s3mount-controller.{{ .Release.Namespace }}.svc:9444
            - --config=/etc/s3mount/config.json
            - --ca-file=/etc/s3mount/ca.crt
            - --token-file=/etc/s3mount/token
            - {{ printf "--kubelet-dir=%s" $kubelet | quote }}
            - --mounter-socket=/run/s3mount/mounter/mounter.sock
            - --state-dir=/run/s3mount/agent
            - --engine-dir=/var/lib/s3mount/engines
            - --engine-memory-mib={{ int64 .Values.engine.memoryMiB }}
            - --engine-spool-mib={{ int64 .Values.engine.spoolMiB }}
            - --node-spool-mib={{ int64 .Values.engine.nodeSpoolMiB }}
            {{- /* The default is left out, since image.tag may name an agent of 0.1.0, which lacks the flag. */}}
            {{- $floor := int64 (dig "diskFloorPercent" 20 .Values.engine) }}
            {{- if ne $floor 20 }}
            - --disk-floor-percent={{ $floor }}
            {{- end }}
            {{- $retry := int64 (dig "retrySeconds" 30 .Values.engine) }}
            {{- if ne $retry 30 }}
            - --retry-seconds={{ $retry }}
            {{- end }}
            {{- with int64 (dig "nodeMemoryMiB" 0 .Values.engine) }}
            - --node-memory-mib={{ . }}
            {{- end }}
            - --grace-seconds={{ int64 .Values.engine.removalGraceSeconds }}
            {{- if ne $healthPort "8081" }}
            - --health-port={{ $healthPort }}
            {{- end }}
          env:
            - { name: LOG_LEVEL, value: {{ .Values.logLevel }} }
            # fieldRef is atomic, so without its default apiVersion a second server-side applier would conflict.
            - { name: NODE_NAME, valueFrom: { fieldRef: { apiVersion: v1, fieldPath: spec.nodeName } } }
            {{- include "s3mount.proxyEnv" . | trim | nindent 12 }}
            {{- with .Values.aws.endpoints.instanceMetadata }}
            - { name: AWS_EC2_METADATA_SERVICE_ENDPOINT, value: {{ quote . }} }
            {{- end }}
          ports:
            - { name: health, containerPort: {{ $healthPort }} }
          {{- include "s3mount.probes" . | nindent 10 }}
          {{- include "s3mount.liveness" . | nindent 10 }}
          resources: {{- toYaml .Values.agent.resources | nindent 12 }}
          # Root, since kubelet's directories are root's, but with no capability: the mounter makes every mount call.
          securityContext:
            runAsUser: 0
            runAsGroup: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
            seLinuxOptions: { type: spc_t }
          volumeMounts:
            - { name: controller, mountPath: /etc/s3mount, readOnly: true }
            - { name: pods, mountPath: {{ printf "%s/pods" $kubelet | quote }}, mountPropagation: HostToContainer }
            - { name: plugin, mountPath: {{ printf "%s/plugins/s3mount.dev" $kubelet | quote }} }
            - { name: registry, mountPath: {{ printf "%s/plugins_registry" $kubelet | quote }} }
            - { name: run, mountPath: /run/s3mount }
            - { name: engines, mountPath: /var/lib/s3mount/engines }
      volumes:
        - name: controller
          projected:
            sources:
              - serviceAccountToken: { path: token, audience: s3mount.dev, expirationSeconds: 3600 }
              - configMap: { name: s3mount-config }
              # The controller writes it.
              - configMap: { name: s3mount-ca }
        - name: pods
          hostPath: { path: {{ printf "%s/pods" $kubelet | quote }}, type: Directory }
        - name: plugin
          hostPath: { path: {{ printf "%s/plugins/s3mount.dev" $kubelet | quote }}, type: DirectoryOrCreate }
        - name: registry
          hostPath: { path: {{ printf "%s/plugins_registry" $kubelet | quote }}, type: Directory }
        - name: run
          hostPath: { path: {{ clean .Values.runDir | quote }}, type: DirectoryOrCreate }
        - name: engines
          hostPath: { path: {{ printf "%s/engines" (clean .Values.dataDir) | quote }}, type: DirectoryOrCreate }
