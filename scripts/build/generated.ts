import { join } from 'node:path'
import { format, resolveConfig } from 'prettier'
import { stringify } from 'yaml'
import { customResourceDefinition, KINDS, openApiSchema, type JsonSchema, type Kind } from '../../src/api/crd.ts'
import { API_VERSION } from '../../src/api/names.ts'

const ROOT = join(import.meta.dirname, '../..')
const NOTICE = '# Written by `npm run crds` from src/api.\n'

const KEEP = `  {{- if .Values.crds.keep }}
  annotations:
    helm.sh/resource-policy: keep
  {{- end }}
`

/** The files that follow from the schemas, by absolute path. */
export async function generatedFiles(): Promise<Map<string, string>> {
  const files = new Map<string, string>()
  for (const kind of KINDS) {
    const crd = stringify(customResourceDefinition(kind), { aliasDuplicateObjects: false, lineWidth: 0 })
    const manifest = join(ROOT, 'crds', `${kind.plural}.yaml`)
    files.set(manifest, await formatted(manifest, NOTICE + crd))
    files.set(
      join(ROOT, 'charts/s3mount/templates', `crd-${kind.plural}.yaml`),
      `{{- if .Values.crds.enabled }}\n${NOTICE}${crd.replace(/^spec:/m, `${KEEP}spec:`)}{{- end }}\n`,
    )
    const schema = join(ROOT, 'schemas', `${kind.kind.toLowerCase()}_v1.json`)
    files.set(schema, await formatted(schema, JSON.stringify(editorSchema(kind))))
  }
  return files
}

async function formatted(filepath: string, text: string): Promise<string> {
  return format(text, { ...(await resolveConfig(filepath)), filepath })
}

/** Like kubectl, and unlike a CRD's own schema, it refuses fields that it does not know. */
function editorSchema({ kind, schema }: Kind): object {
  const { description, properties } = openApiSchema(schema)
  const strict = (key: string, value: JsonSchema): JsonSchema | undefined => {
    if (key.startsWith('x-kubernetes-')) return undefined
    return value.type === 'object' && value.properties ? { ...value, additionalProperties: false } : value
  }
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    $comment: 'Written by `npm run crds` from src/api.',
    title: kind,
    description,
    type: 'object',
    required: ['apiVersion', 'kind', 'metadata', 'spec'],
    additionalProperties: false,
    properties: {
      apiVersion: { const: API_VERSION },
      kind: { const: kind },
      metadata: { type: 'object' },
      spec: JSON.parse(JSON.stringify(properties?.spec, strict)) as JsonSchema,
      status: { type: 'object', description: 'Written by the controller.' },
    },
  }
}
