{{- /* With --reuse-values, an upgrade from 0.1.0 has no such value. */}}
{{- if dig "admissionPolicy" "enabled" true .Values.AsMap }}
# Refuses nothing: it warns of a pod or a template that is written for s3mount but lacks the label. The API server
# evaluates it by itself, so unlabelled pods still never wait for the controller.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: s3mount
  labels: {{- include "s3mount.labels" . | nindent 4 }}
spec:
  failurePolicy: Ignore
  matchConstraints:
    matchPolicy: Equivalent
    namespaceSelector: {}
    objectSelector: {}
    resourceRules:
      - { apiGroups: [''], apiVersions: [v1], resources: [pods], operations: [CREATE], scope: Namespaced }
      - apiGroups: [apps]
        apiVersions: [v1]
        resources: [deployments, statefulsets, daemonsets]
        operations: [CREATE, UPDATE]
        scope: Namespaced
      - { apiGroups: [batch], apiVersions: [v1], resources: [jobs], operations: [CREATE], scope: Namespaced }
      - { apiGroups: [batch], apiVersions: [v1], resources: [cronjobs], operations: [CREATE, UPDATE], scope: Namespaced }
  variables:
    - name: pod
      expression: >-
        request.kind.kind == 'Pod' ? dyn(object) :
        request.kind.kind == 'CronJob' ? dyn(object).spec.jobTemplate.spec.template : dyn(object).spec.template
  validations:
    - expression: >-
        's3mount.dev/cluster' in variables.pod.?metadata.?labels.orValue({}) ||
        !(variables.pod.?metadata.?annotations.orValue({}).exists(key, key.startsWith('s3mount.dev/')) ||
        variables.pod.spec.?volumes.orValue([]).exists(volume, volume.?csi.?driver.orValue('') == 's3mount.dev'))
      message: >-
        the pod has an annotation or a volume of s3mount.dev, but not the label s3mount.dev/cluster, so it gets no
        mounts and waits for none. Add the label to the pod, or to the pod template.
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: s3mount
  labels: {{- include "s3mount.labels" . | nindent 4 }}
spec:
  policyName: s3mount
  validationActions: [Warn]
{{- end }}
