{{- if .Values.crds.enabled }}
# Written by `npm run crds` from src/api.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: s3mounts.s3mount.dev
  {{- if .Values.crds.keep }}
  annotations:
    helm.sh/resource-policy: keep
  {{- end }}
spec:
  group: s3mount.dev
  scope: Namespaced
  names:
    kind: S3Mount
    listKind: S3MountList
    plural: s3mounts
    singular: s3mount
    shortNames:
      - s3m
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Source
          type: string
          jsonPath: .spec.source
        - name: Path
          type: string
          jsonPath: .status.applied.settings.mountName
          priority: 1
        - name: Identity
          type: string
          jsonPath: .spec.auth.type
          priority: 1
        - name: Encryption
          type: string
          jsonPath: .status.encryption.type
          priority: 1
        - name: Policy
          type: string
          jsonPath: .status.encryption.policy
          priority: 1
        - name: Read-only
          type: boolean
          jsonPath: .spec.readOnly
          priority: 1
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Pods
          type: integer
          jsonPath: .status.pods.mounted
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
        - name: Canary
          type: string
          jsonPath: .status.canaries[*].policy
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          x-kubernetes-validations:
            - rule: has(self.spec.mountName) || self.metadata.name != 'secrets'
              message: "/mnt/secrets is reserved for Spark: choose another name, or set spec.mountName"
          description: An S3 bucket or prefix that appears below /mnt in the labelled pods of this namespace.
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
                source:
                  type: string
                  maxLength: 1024
                  description: "`s3://`, `s3a://` or `s3n://`, a bucket or the ARN of an access point, and an optional prefix."
                mountName:
                  description: "The path below `/mnt`, which may be nested (`raw/sales`). Default: the name of the S3Mount."
                  type: string
                  maxLength: 253
                  x-kubernetes-validations:
                    - rule: self.matches(r'^[A-Za-z0-9_][A-Za-z0-9._-]*(/[A-Za-z0-9_][A-Za-z0-9._-]*){0,7}$')
                      message: 'write the path below /mnt, such as sales or raw/sales: up to 8 parts of letters, digits, "_", "-" and ".", none starting with "." or "-"'
                      messageExpression: "'got \"' + self + \"\\\": write the path below /mnt, such as sales or raw/sales: up to 8 parts of letters, digits, \\\"_\\\", \\\"-\\\" and \\\".\\\", none starting with \\\".\\\" or \\\"-\\\"\""
                    - rule: self != 'secrets' && !self.startsWith('secrets/')
                      message: "/mnt/secrets is reserved for Spark: choose another name"
                podSelector:
                  description: "Narrows the labelled pods of the namespace. Default: all."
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
                readOnly:
                  description: "Refuse every write with EROFS. Default: false."
                  type: boolean
                region:
                  description: "The bucket's region. Default: discovered."
                  type: string
                  maxLength: 64
                  x-kubernetes-validations:
                    - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9_-]*$')
                      message: write a region such as eu-west-1
                      messageExpression: "'got \"' + self + \"\\\": write a region such as eu-west-1\""
                endpoint:
                  description: "The URL of an S3 service that the administrator allows. Default: the cluster's, or else AWS."
                  type: string
                  maxLength: 300
                pathStyle:
                  description: "Name the bucket in the URL's path, not in its host. Default: true, except on AWS."
                  type: boolean
                caSecretRef:
                  description: More CAs to trust for the endpoint.
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$')
                          message: write the name of a Secret in the same namespace
                          messageExpression: "'got \"' + self + \"\\\": write the name of a Secret in the same namespace\""
                      description: The name of a Secret in the same namespace.
                    key:
                      description: "The entry with the certificates, in PEM form. Default: `ca.crt`."
                      type: string
                      minLength: 1
                      maxLength: 253
                  required:
                    - name
                auth:
                  default:
                    type: InstanceProfile
                  description: The identity that the mount acts as.
                  type: object
                  properties:
                    type:
                      default: InstanceProfile
                      description: "`InstanceProfile`: the node's role. `Secret`: credentials from `secretRef`. `ServiceAccount`: each pod's own role. `Anonymous`: unsigned requests."
                      type: string
                      enum:
                        - InstanceProfile
                        - Secret
                        - ServiceAccount
                        - Anonymous
                    secretRef:
                      description: The Secret with the credentials.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$')
                              message: write the name of a Secret in the same namespace
                              messageExpression: "'got \"' + self + \"\\\": write the name of a Secret in the same namespace\""
                          description: The name of a Secret in the same namespace.
                        accessKeyIdKey:
                          description: The entry with the access key id, if its name is unusual.
                          type: string
                          minLength: 1
                          maxLength: 253
                        secretAccessKeyKey:
                          description: The entry with the secret key, if its name is unusual.
                          type: string
                          minLength: 1
                          maxLength: 253
                        sessionTokenKey:
                          description: The entry with the session token, if its name is unusual.
                          type: string
                          minLength: 1
                          maxLength: 253
                      required:
                        - name
                    assumeRole:
                      description: A role to assume with that identity, and to act as.
                      type: object
                      properties:
                        roleArn:
                          type: string
                          maxLength: 700
                          x-kubernetes-validations:
                            - rule: self.matches(r'^arn:[a-z-]+:iam::([0-9]{12}:|:)?role/[\w+=,.@/-]+$')
                              message: write an ARN such as arn:aws:iam::111122223333:role/NAME
                              messageExpression: "'got \"' + self + \"\\\": write an ARN such as arn:aws:iam::111122223333:role/NAME\""
                          description: The ARN of the role.
                        externalId:
                          description: The external id that the role's trust policy asks for.
                          type: string
                          maxLength: 1224
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[\w+=,.@:/-]{2,}$')
                              message: write 2 or more letters, digits or _+=,.@:/-
                      required:
                        - roleArn
                  x-kubernetes-validations:
                    - rule: self.type != 'Secret' || has(self.secretRef)
                      fieldPath: .secretRef
                      message: "type Secret needs the Secret with the credentials: add secretRef: {name: NAME}"
                    - rule: self.type == 'Secret' || !has(self.secretRef)
                      fieldPath: .secretRef
                      message: "secretRef is used only with type: Secret; set that type, or remove secretRef"
                    - rule: self.type != 'Anonymous' || !has(self.assumeRole)
                      fieldPath: .assumeRole
                      message: "an anonymous user cannot assume a role: choose another type, or remove assumeRole"
                encryption:
                  description: "How writes are encrypted. Default: a policy's, or else the bucket's."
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
                acl:
                  description: "The canned ACL of new objects: `bucket-owner-full-control`, `bucket-owner-read` or `private`."
                  type: string
                  maxLength: 64
                  x-kubernetes-validations:
                    - rule: self in ["private","bucket-owner-read","bucket-owner-full-control","public-read","public-read-write","authenticated-read"]
                      message: write bucket-owner-full-control, bucket-owner-read or private
                      messageExpression: "'got \"' + self + \"\\\": write bucket-owner-full-control, bucket-owner-read or private\""
                    - rule: '!(self in ["public-read","public-read-write","authenticated-read"])'
                      message: "that would open every file that a pod writes to strangers: remove acl, and publish a prefix in the bucket's policy"
                      messageExpression: "'got \"' + self + \"\\\": that would open every file that a pod writes to strangers: remove acl, and publish a prefix in the bucket's policy\""
                storageClass:
                  description: "The storage class of new objects, such as `INTELLIGENT_TIERING`. Default: the store's."
                  type: string
                  maxLength: 64
                  x-kubernetes-validations:
                    - rule: self.matches(r'^[A-Z][A-Z0-9_]{0,63}$')
                      message: write a storage class in capitals, such as STANDARD_IA or INTELLIGENT_TIERING
                      messageExpression: "'got \"' + self + \"\\\": write a storage class in capitals, such as STANDARD_IA or INTELLIGENT_TIERING\""
                    - rule: '!(self in ["GLACIER","DEEP_ARCHIVE"])'
                      message: "the mount could not read or rename what it wrote: use GLACIER_IR, or archive objects by a lifecycle rule"
                      messageExpression: "'got \"' + self + \"\\\": the mount could not read or rename what it wrote: use GLACIER_IR, or archive objects by a lifecycle rule\""
                requesterPays:
                  description: Accept the charges of a Requester Pays bucket, the checks' too.
                  type: boolean
                expectedBucketOwner:
                  description: The account that must own the bucket. S3 refuses every request if another does.
                  type: string
                  maxLength: 64
                  x-kubernetes-validations:
                    - rule: self.matches(r'^[0-9]{12}$')
                      message: write the 12 digits of an AWS account id, in quotes
                      messageExpression: "'got \"' + self + \"\\\": write the 12 digits of an AWS account id, in quotes\""
                directAccess:
                  description: "Also give pods this mount's credentials, for `s3a://` and boto. Default: false."
                  type: boolean
                hadoopProperties:
                  description: More `fs.s3a.*` options, for `s3a://` paths in this bucket alone. Up to 32.
                  type: object
                  additionalProperties:
                    type: string
                    maxLength: 1024
                  maxProperties: 32
                  x-kubernetes-validations:
                    - rule: self.all(name, name.matches(r'^fs\.s3a\.[A-Za-z0-9][A-Za-z0-9._-]{0,120}$'))
                      message: "write names such as fs.s3a.connection.maximum: with no spark.hadoop. before them, and no bucket in them"
                    - rule: self.all(name, !name.matches(r'(access\.?key|[Ss]ecret|[Pp]assword|session\.token|[Aa]ccessKey)'))
                      message: "credentials and passwords do not belong here: put credentials in a Secret, and set auth and directAccess: true"
                    - rule: self.all(name, !name.matches(r'^fs\.s3a\.(impl$|bucket\.|fs\.|endpoint(\.region)?$|path\.style|accesspoint\.arn|requester|encryption\.(algorithm|key)|server-side-encryption)'))
                      message: use the fields source, endpoint, region, pathStyle, encryption and requesterPays for those settings; fs.s3a.impl and fs.s3a.bucket.* cannot be set here
                    - rule: self.all(name, !self[name].matches(r'[\x00-\x1f\x7f\x{fffe}\x{ffff}]|\$\{'))
                      message: a value must be one line of plain text, without "${"
                cache:
                  description: What pods may remember. The annotation `s3mount.dev/refresh` has them ask S3 again.
                  type: object
                  properties:
                    ttl:
                      description: "How old an answer to `stat` may be and, with `AfterTTL`, any other answer too. Default: `1s`."
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$') && duration(self) >= duration('0s') && duration(self) <= duration('168h')
                          message: "write a duration from 0s to 168h, with a unit: 30s, 10m or 1h30m"
                          messageExpression: "'got \"' + self + \"\\\": write a duration from 0s to 168h, with a unit: 30s, 10m or 1h30m\""
                    revalidate:
                      description: When pods ask S3. With `OnOpen`, the default, each open of a file does. With `AfterTTL`, a pod may miss other writers' changes, and a denial by S3, for as long as `ttl`. Its own changes always show at once.
                      type: string
                      enum:
                        - OnOpen
                        - AfterTTL
                    disk:
                      description: "Keep what pods read on their node's disk, encrypted, for all pods of this namespace. S3 must still allow each pod to read the object. Default: false."
                      type: boolean
                  x-kubernetes-validations:
                    - rule: "!has(self.revalidate) || self.revalidate != 'AfterTTL' || !has(self.ttl) || !self.ttl.matches(r'^([0-9]{1,6}(\\.[0-9]{1,3})?(ms|s|m|h)){1,4}$') || duration(self.ttl) >= duration('1ms')"
                      fieldPath: .ttl
                      message: "with a ttl of 0, AfterTTL would remember nothing: write a ttl such as 5m, or remove revalidate"
                conditionalWrites:
                  description: False for a store that refuses `If-Match` on writes. Writers can then overwrite each other silently.
                  type: boolean
                checksums:
                  description: False for a store that refuses CRC32 checksums on uploads.
                  type: boolean
                interval:
                  default: 10m
                  description: The time between checks.
                  type: string
                  maxLength: 32
                  x-kubernetes-validations:
                    - rule: self.matches(r'^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$') && duration(self) >= duration('1s') && duration(self) <= duration('168h')
                      message: "write a duration from 1s to 168h, with a unit: 30s, 10m or 1h30m"
                      messageExpression: "'got \"' + self + \"\\\": write a duration from 1s to 168h, with a unit: 30s, 10m or 1h30m\""
                suspend:
                  description: Stop checking and applying edits, and leave mounts as they are. Taking access away still acts.
                  type: boolean
              required:
                - source
              x-kubernetes-validations:
                - rule: "!self.source.matches(r'^[a-zA-Z0-9]+://([^/]*@|[^/:]*:[^/:]*/.*@)')"
                  fieldPath: .source
                  message: "credentials do not belong in the URI: write s3://BUCKET/PREFIX, put the credentials in a Secret, and set auth: {type: Secret, secretRef: {name: NAME}}"
                - rule: self.source.matches(r'^[a-zA-Z0-9]+://([^/]*@|[^/:]*:[^/:]*/.*@)') || self.source.matches(r'^s3[an]?://([a-z0-9][a-z0-9._-]{1,61}[a-z0-9]|arn:[a-z-]+:s3:[a-z0-9-]+:[0-9]{12}:accesspoint/[a-z0-9-]{3,50})(/[^\n]*)?$')
                  fieldPath: .source
                  message: write s3://BUCKET or s3://BUCKET/PREFIX (or s3a://, s3n://); a bucket name has 3 to 63 lower-case letters, digits, dots and hyphens
                  messageExpression: "'got \"' + self.source.find(r'^(\\w+://)?[\\w.$<>{}-]*') + \"\\\": write s3://BUCKET or s3://BUCKET/PREFIX (or s3a://, s3n://); a bucket name has 3 to 63 lower-case letters, digits, dots and hyphens\""
                - rule: "!self.source.matches(r'^s3[an]?://([a-z0-9][a-z0-9._-]{1,61}[a-z0-9]|arn:[a-z-]+:s3:[a-z0-9-]+:[0-9]{12}:accesspoint/[a-z0-9-]{3,50})(/[^\\n]*)?$') || !self.source.matches(r'://.*(//|/\\.\\.?(/|$)|[\\x00-\\x1f\\x7f])|\\s$')"
                  fieldPath: .source
                  message: 'write the prefix as a plain path, a/b: no "//", "." or "..", no control character, no space at the end'
                - rule: "!has(self.endpoint) || self.endpoint.matches(r'^https?://([A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?|\\[[0-9A-Fa-f:]+\\])(:[0-9]{1,5})?/?$')"
                  fieldPath: .endpoint
                  message: write a URL with no user, bucket or path, such as https://s3.example.com:9000
                - rule: "!has(self.requesterPays) || !self.requesterPays || self.auth.type != 'Anonymous'"
                  fieldPath: .requesterPays
                  message: "an anonymous user cannot pay: choose another auth.type, or remove requesterPays"
                - rule: "!has(self.directAccess) || !self.directAccess || self.auth.type != 'InstanceProfile' || has(self.auth.assumeRole)"
                  fieldPath: .directAccess
                  message: "the node's own credentials are never handed to a pod: add auth.assumeRole, or choose another auth.type"
                - rule: "!self.source.contains('://arn:') || !has(self.pathStyle) || !self.pathStyle"
                  fieldPath: .pathStyle
                  message: "an access point is always named in the host: remove pathStyle"
            status:
              default:
                observedGeneration: -1
              type: object
              properties:
                observedGeneration:
                  type: integer
                  description: The generation that this status describes.
                applied:
                  description: The last settings that passed their checks. Pods have these.
                  type: object
                  properties:
                    settings:
                      type: object
                      properties:
                        source:
                          type: string
                          maxLength: 1024
                          description: "`s3://`, `s3a://` or `s3n://`, a bucket or the ARN of an access point, and an optional prefix."
                        mountName:
                          description: "The path below `/mnt`, which may be nested (`raw/sales`). Default: the name of the S3Mount."
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[A-Za-z0-9_][A-Za-z0-9._-]*(/[A-Za-z0-9_][A-Za-z0-9._-]*){0,7}$')
                              message: 'write the path below /mnt, such as sales or raw/sales: up to 8 parts of letters, digits, "_", "-" and ".", none starting with "." or "-"'
                              messageExpression: "'got \"' + self + \"\\\": write the path below /mnt, such as sales or raw/sales: up to 8 parts of letters, digits, \\\"_\\\", \\\"-\\\" and \\\".\\\", none starting with \\\".\\\" or \\\"-\\\"\""
                            - rule: self != 'secrets' && !self.startsWith('secrets/')
                              message: "/mnt/secrets is reserved for Spark: choose another name"
                        podSelector:
                          description: "Narrows the labelled pods of the namespace. Default: all."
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
                        readOnly:
                          description: "Refuse every write with EROFS. Default: false."
                          type: boolean
                        region:
                          description: "The bucket's region. Default: discovered."
                          type: string
                          maxLength: 64
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9_-]*$')
                              message: write a region such as eu-west-1
                              messageExpression: "'got \"' + self + \"\\\": write a region such as eu-west-1\""
                        endpoint:
                          description: "The URL of an S3 service that the administrator allows. Default: the cluster's, or else AWS."
                          type: string
                          maxLength: 300
                        pathStyle:
                          description: "Name the bucket in the URL's path, not in its host. Default: true, except on AWS."
                          type: boolean
                        caSecretRef:
                          description: More CAs to trust for the endpoint.
                          type: object
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$')
                                  message: write the name of a Secret in the same namespace
                                  messageExpression: "'got \"' + self + \"\\\": write the name of a Secret in the same namespace\""
                              description: The name of a Secret in the same namespace.
                            key:
                              description: "The entry with the certificates, in PEM form. Default: `ca.crt`."
                              type: string
                              minLength: 1
                              maxLength: 253
                          required:
                            - name
                        auth:
                          default:
                            type: InstanceProfile
                          description: The identity that the mount acts as.
                          type: object
                          properties:
                            type:
                              default: InstanceProfile
                              description: "`InstanceProfile`: the node's role. `Secret`: credentials from `secretRef`. `ServiceAccount`: each pod's own role. `Anonymous`: unsigned requests."
                              type: string
                              enum:
                                - InstanceProfile
                                - Secret
                                - ServiceAccount
                                - Anonymous
                            secretRef:
                              description: The Secret with the credentials.
                              type: object
                              properties:
                                name:
                                  type: string
                                  maxLength: 253
                                  x-kubernetes-validations:
                                    - rule: self.matches(r'^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$')
                                      message: write the name of a Secret in the same namespace
                                      messageExpression: "'got \"' + self + \"\\\": write the name of a Secret in the same namespace\""
                                  description: The name of a Secret in the same namespace.
                                accessKeyIdKey:
                                  description: The entry with the access key id, if its name is unusual.
                                  type: string
                                  minLength: 1
                                  maxLength: 253
                                secretAccessKeyKey:
                                  description: The entry with the secret key, if its name is unusual.
                                  type: string
                                  minLength: 1
                                  maxLength: 253
                                sessionTokenKey:
                                  description: The entry with the session token, if its name is unusual.
                                  type: string
                                  minLength: 1
                                  maxLength: 253
                              required:
                                - name
                            assumeRole:
                              description: A role to assume with that identity, and to act as.
                              type: object
                              properties:
                                roleArn:
                                  type: string
                                  maxLength: 700
                                  x-kubernetes-validations:
                                    - rule: self.matches(r'^arn:[a-z-]+:iam::([0-9]{12}:|:)?role/[\w+=,.@/-]+$')
                                      message: write an ARN such as arn:aws:iam::111122223333:role/NAME
                                      messageExpression: "'got \"' + self + \"\\\": write an ARN such as arn:aws:iam::111122223333:role/NAME\""
                                  description: The ARN of the role.
                                externalId:
                                  description: The external id that the role's trust policy asks for.
                                  type: string
                                  maxLength: 1224
                                  x-kubernetes-validations:
                                    - rule: self.matches(r'^[\w+=,.@:/-]{2,}$')
                                      message: write 2 or more letters, digits or _+=,.@:/-
                              required:
                                - roleArn
                          x-kubernetes-validations:
                            - rule: self.type != 'Secret' || has(self.secretRef)
                              fieldPath: .secretRef
                              message: "type Secret needs the Secret with the credentials: add secretRef: {name: NAME}"
                            - rule: self.type == 'Secret' || !has(self.secretRef)
                              fieldPath: .secretRef
                              message: "secretRef is used only with type: Secret; set that type, or remove secretRef"
                            - rule: self.type != 'Anonymous' || !has(self.assumeRole)
                              fieldPath: .assumeRole
                              message: "an anonymous user cannot assume a role: choose another type, or remove assumeRole"
                        encryption:
                          description: "How writes are encrypted. Default: a policy's, or else the bucket's."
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
                        acl:
                          description: "The canned ACL of new objects: `bucket-owner-full-control`, `bucket-owner-read` or `private`."
                          type: string
                          maxLength: 64
                          x-kubernetes-validations:
                            - rule: self in ["private","bucket-owner-read","bucket-owner-full-control","public-read","public-read-write","authenticated-read"]
                              message: write bucket-owner-full-control, bucket-owner-read or private
                              messageExpression: "'got \"' + self + \"\\\": write bucket-owner-full-control, bucket-owner-read or private\""
                            - rule: '!(self in ["public-read","public-read-write","authenticated-read"])'
                              message: "that would open every file that a pod writes to strangers: remove acl, and publish a prefix in the bucket's policy"
                              messageExpression: "'got \"' + self + \"\\\": that would open every file that a pod writes to strangers: remove acl, and publish a prefix in the bucket's policy\""
                        storageClass:
                          description: "The storage class of new objects, such as `INTELLIGENT_TIERING`. Default: the store's."
                          type: string
                          maxLength: 64
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[A-Z][A-Z0-9_]{0,63}$')
                              message: write a storage class in capitals, such as STANDARD_IA or INTELLIGENT_TIERING
                              messageExpression: "'got \"' + self + \"\\\": write a storage class in capitals, such as STANDARD_IA or INTELLIGENT_TIERING\""
                            - rule: '!(self in ["GLACIER","DEEP_ARCHIVE"])'
                              message: "the mount could not read or rename what it wrote: use GLACIER_IR, or archive objects by a lifecycle rule"
                              messageExpression: "'got \"' + self + \"\\\": the mount could not read or rename what it wrote: use GLACIER_IR, or archive objects by a lifecycle rule\""
                        requesterPays:
                          description: Accept the charges of a Requester Pays bucket, the checks' too.
                          type: boolean
                        expectedBucketOwner:
                          description: The account that must own the bucket. S3 refuses every request if another does.
                          type: string
                          maxLength: 64
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[0-9]{12}$')
                              message: write the 12 digits of an AWS account id, in quotes
                              messageExpression: "'got \"' + self + \"\\\": write the 12 digits of an AWS account id, in quotes\""
                        directAccess:
                          description: "Also give pods this mount's credentials, for `s3a://` and boto. Default: false."
                          type: boolean
                        hadoopProperties:
                          description: More `fs.s3a.*` options, for `s3a://` paths in this bucket alone. Up to 32.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 1024
                          maxProperties: 32
                          x-kubernetes-validations:
                            - rule: self.all(name, name.matches(r'^fs\.s3a\.[A-Za-z0-9][A-Za-z0-9._-]{0,120}$'))
                              message: "write names such as fs.s3a.connection.maximum: with no spark.hadoop. before them, and no bucket in them"
                            - rule: self.all(name, !name.matches(r'(access\.?key|[Ss]ecret|[Pp]assword|session\.token|[Aa]ccessKey)'))
                              message: "credentials and passwords do not belong here: put credentials in a Secret, and set auth and directAccess: true"
                            - rule: self.all(name, !name.matches(r'^fs\.s3a\.(impl$|bucket\.|fs\.|endpoint(\.region)?$|path\.style|accesspoint\.arn|requester|encryption\.(algorithm|key)|server-side-encryption)'))
                              message: use the fields source, endpoint, region, pathStyle, encryption and requesterPays for those settings; fs.s3a.impl and fs.s3a.bucket.* cannot be set here
                            - rule: self.all(name, !self[name].matches(r'[\x00-\x1f\x7f\x{fffe}\x{ffff}]|\$\{'))
                              message: a value must be one line of plain text, without "${"
                        cache:
                          description: What pods may remember. The annotation `s3mount.dev/refresh` has them ask S3 again.
                          type: object
                          properties:
                            ttl:
                              description: "How old an answer to `stat` may be and, with `AfterTTL`, any other answer too. Default: `1s`."
                              type: string
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: self.matches(r'^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$') && duration(self) >= duration('0s') && duration(self) <= duration('168h')
                                  message: "write a duration from 0s to 168h, with a unit: 30s, 10m or 1h30m"
                                  messageExpression: "'got \"' + self + \"\\\": write a duration from 0s to 168h, with a unit: 30s, 10m or 1h30m\""
                            revalidate:
                              description: When pods ask S3. With `OnOpen`, the default, each open of a file does. With `AfterTTL`, a pod may miss other writers' changes, and a denial by S3, for as long as `ttl`. Its own changes always show at once.
                              type: string
                              enum:
                                - OnOpen
                                - AfterTTL
                            disk:
                              description: "Keep what pods read on their node's disk, encrypted, for all pods of this namespace. S3 must still allow each pod to read the object. Default: false."
                              type: boolean
                          x-kubernetes-validations:
                            - rule: "!has(self.revalidate) || self.revalidate != 'AfterTTL' || !has(self.ttl) || !self.ttl.matches(r'^([0-9]{1,6}(\\.[0-9]{1,3})?(ms|s|m|h)){1,4}$') || duration(self.ttl) >= duration('1ms')"
                              fieldPath: .ttl
                              message: "with a ttl of 0, AfterTTL would remember nothing: write a ttl such as 5m, or remove revalidate"
                        conditionalWrites:
                          description: False for a store that refuses `If-Match` on writes. Writers can then overwrite each other silently.
                          type: boolean
                        checksums:
                          description: False for a store that refuses CRC32 checksums on uploads.
                          type: boolean
                      required:
                        - source
                        - mountName
                      description: The spec as it was checked, with the cluster's defaults filled in.
                    region:
                      type: string
                      description: The region in which the bucket was found, or in which nodes start to look for it.
                    secrets:
                      maxItems: 2
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                          uid:
                            type: string
                          resourceVersion:
                            type: string
                        required:
                          - name
                          - uid
                          - resourceVersion
                      description: The versions of the Secrets that were checked.
                    refresh:
                      description: A digest of the refresh annotation at that time.
                      type: string
                    defaultEndpoint:
                      description: True if the endpoint is the cluster's, not the author's choice.
                      type: boolean
                    claimedAt:
                      type: string
                      description: Since when the mount has had this path. Of two claims, the older wins.
                  required:
                    - settings
                    - region
                    - secrets
                    - claimedAt
                untried:
                  description: True while only a node can check `applied` and none has passed it.
                  type: boolean
                nodeFailure:
                  description: The last failure of settings that no node has passed yet.
                  type: object
                  properties:
                    version:
                      type: string
                      description: A digest of the settings that failed.
                    reason:
                      type: string
                      enum:
                        - AccessDenied
                        - AssumeRoleDenied
                        - BucketNotFound
                        - CheckFailed
                        - ClockSkew
                        - EncryptionPolicyViolation
                        - EndpointUnreachable
                        - IdentityUnavailable
                        - InvalidCredentials
                        - InvalidSecret
                        - KeyAccessDenied
                        - KeyDisabled
                        - KeyNotFound
                        - KeyUnusable
                        - MountFailed
                        - MountPathConflict
                        - NotAllowed
                        - SecretNotFound
                        - TooManyMounts
                        - UntrustedCertificate
                        - Unverified
                        - WriteDenied
                        - WrongRegion
                    message:
                      type: string
                    podGone:
                      description: True once no pod shows the failure. New pods then wait for their own check.
                      type: boolean
                  required:
                    - version
                    - reason
                    - message
                secretDigest:
                  description: A digest of the Secrets' entries that `applied` uses, under a key that only the controller has.
                  type: string
                writable:
                  description: Whether an identity could write with `applied`, when last checked.
                  type: boolean
                emptyPrefix:
                  description: Present if the last check found nothing under the prefix.
                  type: object
                  properties:
                    isObject:
                      description: True if an object has the prefix, less its last slash, as its key.
                      type: boolean
                    similar:
                      description: The prefix read as part of a URL, if objects are under that.
                      type: string
                      maxLength: 1024
                conditionProbe:
                  description: Whether the store honours conditions on writes. It is probed once for each `target`.
                  type: object
                  properties:
                    ignored:
                      description: The calls that replaced an object in spite of their condition.
                      maxItems: 2
                      type: array
                      items:
                        type: string
                        enum:
                          - PutObject
                          - CompleteMultipartUpload
                    refused:
                      description: True if the store answers a condition with "not implemented".
                      type: boolean
                    leftBehind:
                      description: The key of an object that the probe made and cannot remove.
                      type: string
                      maxLength: 1100
                    target:
                      type: string
                      description: A digest of the endpoint, the source and `conditionalWrites`.
                  required:
                    - target
                encryption:
                  description: What pods write with, and the policy behind it. Where pods differ, what those outside any canary do.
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
                    policy:
                      type: string
                  required:
                    - type
                canaries:
                  description: What only some pods write with, because a policy's `podSelector` singles them out.
                  maxItems: 20
                  type: array
                  items:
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
                      policy:
                        type: string
                    required:
                      - type
                      - policy
                deniedPrincipal:
                  description: The ARN of a user or role of the mount that is denied a KMS key.
                  type: string
                keyChecks:
                  description: Each encryption that the mount may be asked to use.
                  maxItems: 1000
                  type: array
                  items:
                    type: object
                    properties:
                      policy:
                        description: The policy that asks for this encryption. Absent for the mount's own.
                        type: string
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
                      usable:
                        description: Whether an identity of the mount can use it. Absent until one has tried.
                        type: boolean
                      problem:
                        type: object
                        properties:
                          reason:
                            type: string
                            enum:
                              - AccessDenied
                              - AssumeRoleDenied
                              - BucketNotFound
                              - CheckFailed
                              - ClockSkew
                              - EncryptionPolicyViolation
                              - EndpointUnreachable
                              - IdentityUnavailable
                              - InvalidCredentials
                              - InvalidSecret
                              - KeyAccessDenied
                              - KeyDisabled
                              - KeyNotFound
                              - KeyUnusable
                              - MountFailed
                              - MountPathConflict
                              - NotAllowed
                              - SecretNotFound
                              - TooManyMounts
                              - UntrustedCertificate
                              - Unverified
                              - WriteDenied
                              - WrongRegion
                          message:
                            type: string
                        required:
                          - reason
                          - message
                      key:
                        type: object
                        properties:
                          proved:
                            type: boolean
                          arn:
                            type: string
                        required:
                          - proved
                      lastGood:
                        description: The policy's last encryption that was usable, which is in use.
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
                      refused:
                        description: True if the mount is newer than the policy and has no such fallback.
                        type: boolean
                    required:
                      - encryption
                pods:
                  type: object
                  properties:
                    selected:
                      type: integer
                      description: Labelled pods that the mount selects.
                    mounted:
                      type: integer
                      description: Those of them that have it.
                  required:
                    - selected
                    - mounted
                warnings:
                  description: What is wrong or doubtful although the mount is Ready. Absent while it is not Ready.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      reason:
                        type: string
                        maxLength: 128
                        description: A name for programs, such as `WritesFail`.
                      message:
                        type: string
                        maxLength: 2048
                    required:
                      - reason
                      - message
                lastHandledRefresh:
                  description: A digest of the refresh annotation that the last finished check saw, passed or failed, or `none`.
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
