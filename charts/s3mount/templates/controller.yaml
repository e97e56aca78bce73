{{- $config := include "s3mount.config" . }}
{{- $ports := include "s3mount.ports" (list $ "controller") | fromJson }}
{{- include "s3mount.checkPorts" . }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "s3mount.metadata" (list $ "s3mount-config") | nindent 2 }}
data:
  config.json: {{ $config | quote }}
---
apiVersion: v1
kind: Service
metadata: {{- include "s3mount.metadata" (list $ "s3mount-controller") | nindent 2 }}
spec:
  selector: {{- include "s3mount.selector" "controller" | nindent 4 }}
  ports:
    - { name: webhook, port: 443, targetPort: webhook }
    - { name: plans, port: 9444, targetPort: plans }
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "s3mount.metadata" (list $ "s3mount-controller") | nindent 2 }}
spec:
  replicas: {{ .Values.controller.replicas }}
  selector:
    matchLabels: {{- include "s3mount.selector" "controller" | nindent 6 }}
  strategy:
    {{- if .Values.controller.hostNetwork }}
    # A new replica may need the ports of an old one.
    rollingUpdate: { maxUnavailable: 1, maxSurge: 0 }
    {{- else }}
    rollingUpdate: { maxUnavailable: 0, maxSurge: 100% }
    {{- end }}
  template:
    metadata:
      labels: {{- include "s3mount.podLabels" (list $ "controller") | nindent 8 }}
      annotations:
        checksum/config: {{ sha256sum $config | quote }}
        {{- with .Values.controller.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: s3mount-controller
      {{- with include "s3mount.hostNetwork" .Values.controller }}{{ nindent 6 . }}{{ end }}
      {{- include "s3mount.placement" (list $ .Values.controller) | nindent 6 }}
      {{- with .Values.controller.affinity }}
      affinity: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- $overNodes := dict "maxSkew" 1 "topologyKey" "kubernetes.io/hostname" "whenUnsatisfiable" "ScheduleAnyway" }}
      {{- $replicas := dict "matchLabels" (include "s3mount.selector" "controller" | fromYaml) }}
      topologySpreadConstraints:
        {{- range .Values.controller.topologySpreadConstraints | default (list $overNodes) }}
        - {{ set (deepCopy .) "labelSelector" (.labelSelector | default $replicas) | toJson }}
        {{- end }}
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: controller
          {{- include "s3mount.image" (list $ .Values.image.tag) | nindent 10 }}
          # Left alone, V8 sizes its heap by the machine, and keeps several times what is in use.
          command: [node, --max-semi-space-size=8, --heap-growing-percent=30, /app/controller.mjs]
          args:
            - --namespace={{ .Release.Namespace }}
            - --config=/etc/s3mount/config.json
            - {{ printf "--image=%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
            {{- /* Defaults are left out, since image.tag may name a controller of 0.1.0, which lacks the flags. */}}
            {{- range $name, $default := dict "health" 8081 "webhook" 9443 "plans" 9444 }}
            {{- if ne (int (get $ports $name)) $default }}
            - --{{ $name }}-port={{ int (get $ports $name) }}
            {{- end }}
            {{- end }}
          env:
            - { name: LOG_LEVEL, value: {{ .Values.logLevel }} }
            {{- include "s3mount.proxyEnv" . | trim | nindent 12 }}
            # The controller has no AWS identity of its own to fall back on.
            - { name: AWS_EC2_METADATA_DISABLED, value: 'true' }
            {{- if .Values.controller.hostNetwork }}
            # Its name in the lease, since its host name is now the node's.
            - { name: POD_NAME, valueFrom: { fieldRef: { apiVersion: v1, fieldPath: metadata.name } } }
            {{- end }}
          ports:
            - { name: health, containerPort: {{ int $ports.health }} }
            - { name: webhook, containerPort: {{ int $ports.webhook }} }
            - { name: plans, containerPort: {{ int $ports.plans }} }
          {{- include "s3mount.probes" . | nindent 10 }}
          {{- include "s3mount.liveness" . | nindent 10 }}
          lifecycle:
            # Admission goes on until the API server has seen this pod leave the Service.
            preStop:
              sleep: { seconds: 3 }
          resources: {{- toYaml .Values.controller.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/s3mount, readOnly: true }
      volumes:
        - name: config
          configMap: { name: s3mount-config }
