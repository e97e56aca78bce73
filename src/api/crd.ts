import { z } from 'zod'
import { GROUP } from './names.ts'
import { policySchema } from './policy.ts'
import { s3MountSchema } from './s3mount.ts'

export type JsonSchema = z.core.JSONSchema.JSONSchema

interface Column {
  name: string
  type: 'string' | 'integer' | 'boolean' | 'date'
  jsonPath: string
  priority?: number
}

export interface Kind {
  kind: string
  plural: string
  shortName: string
  scope: 'Namespaced' | 'Cluster'
  schema: z.ZodType
  columns: Column[]
}

const ready = (field: string): string => `.status.conditions[?(@.type=="Ready")].${field}`

export const KINDS: Kind[] = [
  {
    kind: 'S3Mount',
    plural: 's3mounts',
    shortName: 's3m',
    scope: 'Namespaced',
    schema: s3MountSchema,
    columns: [
      { name: 'Source', type: 'string', jsonPath: '.spec.source' },
      { name: 'Path', type: 'string', jsonPath: '.status.applied.settings.mountName', priority: 1 },
      { name: 'Identity', type: 'string', jsonPath: '.spec.auth.type', priority: 1 },
      { name: 'Encryption', type: 'string', jsonPath: '.status.encryption.type', priority: 1 },
      { name: 'Policy', type: 'string', jsonPath: '.status.encryption.policy', priority: 1 },
      { name: 'Read-only', type: 'boolean', jsonPath: '.spec.readOnly', priority: 1 },
      { name: 'Ready', type: 'string', jsonPath: ready('status') },
      { name: 'Reason', type: 'string', jsonPath: ready('reason') },
      { name: 'Pods', type: 'integer', jsonPath: '.status.pods.mounted' },
      { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
      { name: 'Message', type: 'string', jsonPath: ready('message') },
      { name: 'Canary', type: 'string', jsonPath: '.status.canaries[*].policy', priority: 1 },
    ],
  },
  {
    kind: 'ClusterEncryptionPolicy',
    plural: 'clusterencryptionpolicies',
    shortName: 'cep',
    scope: 'Cluster',
    schema: policySchema,
    columns: [
      { name: 'Enforcement', type: 'string', jsonPath: '.spec.enforcement' },
      { name: 'Type', type: 'string', jsonPath: '.spec.encryption.type' },
      { name: 'Key', type: 'string', jsonPath: '.spec.encryption.kmsKey', priority: 1 },
      { name: 'Priority', type: 'integer', jsonPath: '.spec.priority', priority: 1 },
      { name: 'Ready', type: 'string', jsonPath: ready('status') },
      { name: 'Mounts', type: 'integer', jsonPath: '.status.mounts.covered' },
      { name: 'Compliant', type: 'integer', jsonPath: '.status.mounts.compliant' },
      { name: 'Pods', type: 'integer', jsonPath: '.status.pods.covered' },
      { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
    ],
  },
]

export function openApiSchema(schema: z.ZodType): JsonSchema {
  return z.toJSONSchema(schema, {
    target: 'openapi-3.0',
    // Output mode would forbid unknown fields and require the defaulted ones.
    io: 'input',
    override({ jsonSchema }) {
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum
    },
  })
}

export function customResourceDefinition({ kind, plural, shortName, scope, schema, columns }: Kind): object {
  const { properties, ...root } = openApiSchema(schema)
  const identity = { apiVersion: { type: 'string' }, kind: { type: 'string' }, metadata: { type: 'object' } }
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${GROUP}` },
    spec: {
      group: GROUP,
      scope,
      names: { kind, listKind: `${kind}List`, plural, singular: kind.toLowerCase(), shortNames: [shortName] },
      versions: [
        {
          name: 'v1',
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: columns,
          schema: { openAPIV3Schema: { ...root, properties: { ...identity, ...properties } } },
        },
      ],
    },
  }
}
