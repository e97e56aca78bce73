{{- if .Values.certManager.enabled }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {{- include "s3mount.metadata" (list $ "s3mount") | nindent 2 }}
spec:
  secretName: s3mount-tls
  commonName: s3mount-controller
  dnsNames: [s3mount-controller.{{ .Release.Namespace }}.svc]
  usages: [digital signature, server auth]
  privateKey: { algorithm: ECDSA, size: 256, rotationPolicy: Always }
  issuerRef: {{- .Values.certManager.issuerRef | default (dict "kind" "Issuer" "name" "s3mount") | toYaml | nindent 4 }}
{{- if not .Values.certManager.issuerRef }}
---
# With a self-signed leaf, every renewal would change what the API server and the agents must trust.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {{- include "s3mount.metadata" (list $ "s3mount") | nindent 2 }}
spec:
  ca: { secretName: s3mount-issuer }
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {{- include "s3mount.metadata" (list $ "s3mount-issuer") | nindent 2 }}
spec:
  secretName: s3mount-issuer
  commonName: s3mount-issuer
  isCA: true
  duration: 87600h0m0s
  # The same key, so that a leaf is valid under both the old and the renewed CA.
  privateKey: { algorithm: ECDSA, size: 256, rotationPolicy: Never }
  issuerRef: { kind: Issuer, name: s3mount-self-signed }
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {{- include "s3mount.metadata" (list $ "s3mount-self-signed") | nindent 2 }}
spec:
  selfSigned: {}
{{- end }}
{{- end }}
