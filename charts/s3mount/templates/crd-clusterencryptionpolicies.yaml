{{- if .Values.crds.enabled }}
# Written by `npm run crds` from src/api.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clusterencryptionpolicies.s3mount.dev
  {{- if .Values.crds.keep }}
  annotations:
    helm.sh/resource-policy: keep
  {{- end }}
spec:
  group: s3mount.dev
  scope: Cluster
  names:
    kind: ClusterEncryptionPolicy
    listKind: ClusterEncryptionPolicyList
    plural: clusterencryptionpolicies
    singular: clusterencryptionpolicy
    shortNames:
      - cep
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Enforcement
          type: string
          jsonPath: .spec.enforcement
        - name: Type
          type: string
          jsonPath: .spec.encryption.type
        - name: Key
          type: string
          jsonPath: .spec.encryption.kmsKey
          priority: 1
        - name: Priority
          type: integer
          jsonPath: .spec.priority
          priority: 1
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Mounts
          type: integer
          jsonPath: .status.mounts.covered
        - name: Compliant
          type: integer
          jsonPath: .status.mounts.compliant
        - name: Pods
          type: integer
          jsonPath: .status.pods.covered
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          description: The encryption that S3Mounts write with, across namespaces.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              properties:
                namespaceSelector:
                  description: "The namespaces that it covers. Default: all."
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                      maxProperties: 32
                    matchExpressions:
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                            minLength: 1
                            maxLength: 317
                          operator:
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                          values:
                            maxItems: 64
                            type: array
                            items:
                              type: string
                              maxLength: 63
                        required:
                          - key
                          - operator
                        x-kubernetes-validations:
                          - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                            message: give values with In and NotIn, and none with Exists and DoesNotExist
                  x-kubernetes-map-type: atomic
                podSelector:
                  description: "The pods that it covers, as for a canary. Default: all."
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                      maxProperties: 32
                    matchExpressions:
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                            minLength: 1
                            maxLength: 317
                          operator:
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                          values:
                            maxItems: 64
                            type: array
                            items:
                              type: string
                              maxLength: 63
                        required:
                          - key
                          - operator
                        x-kubernetes-validations:
                          - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                            message: give values with In and NotIn, and none with Exists and DoesNotExist
                  x-kubernetes-map-type: atomic
                buckets:
                  description: "The buckets that it covers. `*` stands for any text and `?` for a character. Default: all."
                  minItems: 1
                  maxItems: 100
                  type: array
                  items:
                    type: string
                    maxLength: 63
                    x-kubernetes-validations:
                      - rule: self.matches(r'^[a-z0-9*?._-]+$')
                        message: write a bucket's name or a pattern such as acme-*, with no s3://
                encryption:
                  type: object
                  properties:
                    type:
                      type: string
                      enum:
                        - SSE-S3
                        - SSE-KMS
                        - DSSE-KMS
                      description: "`SSE-S3` (S3's `AES256`), `SSE-KMS` (`aws:kms`) or `DSSE-KMS` (`aws:kms:dsse`)."
                    kmsKey:
                      description: "The key's ARN, id or `alias/NAME`. Another account's key needs an ARN. Default: the key `aws/s3`."
                      type: string
                      maxLength: 512
                      x-kubernetes-validations:
                        - rule: self.matches(r'^((arn:[a-z-]+:kms:[a-z0-9-]+:[0-9]{12}:)?alias/[\w/-]+|(arn:[a-z-]+:kms:[a-z0-9-]+:[0-9]{12}:key/)?[A-Za-z0-9][\w-]*)$')
                          message: write arn:aws:kms:REGION:ACCOUNT:key/ID, a key id, alias/NAME or the ARN of an alias
                          messageExpression: "'got \"' + self + \"\\\": write arn:aws:kms:REGION:ACCOUNT:key/ID, a key id, alias/NAME or the ARN of an alias\""
                    bucketKey:
                      description: "Use an S3 Bucket Key, which saves calls to KMS. Default: the bucket's setting."
                      type: boolean
                  required:
                    - type
                  x-kubernetes-validations:
                    - rule: self.type != 'SSE-S3' || !has(self.kmsKey)
                      fieldPath: .kmsKey
                      message: "SSE-S3 uses no key of yours: write type: SSE-KMS, or remove kmsKey"
                    - rule: self.type == 'SSE-KMS' || !has(self.bucketKey) || !self.bucketKey
                      fieldPath: .bucketKey
                      message: "Bucket Keys work only with type: SSE-KMS"
                  description: Used by covered mounts that name none.
                allowedKeys:
                  description: The ARNs of other keys that a mount may name.
                  maxItems: 100
                  type: array
                  items:
                    type: string
                    maxLength: 256
                    x-kubernetes-validations:
                      - rule: self.matches(r'^arn:[a-z-]+:kms:[a-z0-9-]+:[0-9]{12}:key/[A-Za-z0-9-]+$')
                        message: "write the key's own ARN, arn:aws:kms:REGION:ACCOUNT:key/ID: an alias can be moved"
                enforcement:
                  default: Default
                  description: "`Audit` only reports. `Default` fills in where a mount is silent. `Enforce` also makes a mount read-only if it does not comply or cannot use the key."
                  type: string
                  enum:
                    - Audit
                    - Default
                    - Enforce
                priority:
                  default: 0
                  description: "Among policies of one enforcement, the highest wins. Default: 0."
                  type: integer
                  minimum: -2147483648
                  maximum: 2147483647
              required:
                - encryption
              x-kubernetes-validations:
                - rule: self.encryption.type != 'SSE-S3' || !has(self.allowedKeys) || size(self.allowedKeys) == 0
                  fieldPath: .allowedKeys
                  message: "SSE-S3 uses no key of yours: write encryption.type: SSE-KMS, or remove allowedKeys"
            status:
              default:
                observedGeneration: -1
              type: object
              properties:
                observedGeneration:
                  type: integer
                  description: The generation that this status describes.
                mounts:
                  type: object
                  properties:
                    covered:
                      type: integer
                    compliant:
                      type: integer
                  required:
                    - covered
                    - compliant
                pods:
                  type: object
                  properties:
                    covered:
                      type: integer
                    compliant:
                      type: integer
                  required:
                    - covered
                    - compliant
                violations:
                  description: The first S3Mounts that do not comply, or are not known to.
                  maxItems: 20
                  type: array
                  items:
                    type: object
                    properties:
                      namespace:
                        type: string
                      name:
                        type: string
                      reason:
                        type: string
                      message:
                        type: string
                    required:
                      - namespace
                      - name
                      - reason
                      - message
                notEnforced:
                  description: Under `Enforce`, the first S3Mounts with `directAccess`, whose pods can write with any encryption.
                  maxItems: 20
                  type: array
                  items:
                    type: object
                    properties:
                      namespace:
                        type: string
                      name:
                        type: string
                    required:
                      - namespace
                      - name
                laggingNodes:
                  description: The first nodes that do not act on this generation yet.
                  maxItems: 20
                  type: array
                  items:
                    type: string
                conditions:
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        maxLength: 316
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        type: string
                        maxLength: 128
                      message:
                        type: string
                        maxLength: 2048
                      observedGeneration:
                        type: integer
                      lastTransitionTime:
                        type: string
                        format: date-time
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
              required:
                - observedGeneration
{{- end }}
