import { z } from 'zod'
import { matches, quoting, rules } from './rules.ts'

const OBJECT_NAME = /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/
// Some other stores' roles have no account.
const ROLE_ARN = /^arn:[a-z-]+:iam::([0-9]{12}:|:)?role\/[\w+=,.@/-]+$/

export const secretName = z
  .string()
  .max(253)
  .meta(
    rules(quoting({ rule: matches('self', OBJECT_NAME), message: 'write the name of a Secret in the same namespace' })),
  )
  .describe('The name of a Secret in the same namespace.')

export const secretKey = z.string().min(1).max(253)

const secretRefSchema = z.object({
  name: secretName,
  accessKeyIdKey: secretKey.optional().describe('The entry with the access key id, if its name is unusual.'),
  secretAccessKeyKey: secretKey.optional().describe('The entry with the secret key, if its name is unusual.'),
  sessionTokenKey: secretKey.optional().describe('The entry with the session token, if its name is unusual.'),
})

const assumeRoleSchema = z.object({
  roleArn: z
    .string()
    .max(700)
    .meta(
      rules(
        quoting({
          rule: matches('self', ROLE_ARN),
          message: 'write an ARN such as arn:aws:iam::111122223333:role/NAME',
        }),
      ),
    )
    .describe('The ARN of the role.'),
  externalId: z
    .string()
    .max(1224)
    .meta(
      rules({ rule: matches('self', /^[\w+=,.@:/-]{2,}$/), message: 'write 2 or more letters, digits or _+=,.@:/-' }),
    )
    .optional()
    .describe("The external id that the role's trust policy asks for."),
})

export const authSchema = z
  .object({
    type: z
      .enum(['InstanceProfile', 'Secret', 'ServiceAccount', 'Anonymous'])
      .default('InstanceProfile')
      .describe(
        "`InstanceProfile`: the node's role. `Secret`: credentials from `secretRef`. `ServiceAccount`: each pod's own role. `Anonymous`: unsigned requests.",
      ),
    secretRef: secretRefSchema.optional().describe('The Secret with the credentials.'),
    assumeRole: assumeRoleSchema.optional().describe('A role to assume with that identity, and to act as.'),
  })
  .meta(
    rules(
      {
        rule: "self.type != 'Secret' || has(self.secretRef)",
        fieldPath: '.secretRef',
        message: 'type Secret needs the Secret with the credentials: add secretRef: {name: NAME}',
      },
      {
        rule: "self.type == 'Secret' || !has(self.secretRef)",
        fieldPath: '.secretRef',
        message: 'secretRef is used only with type: Secret; set that type, or remove secretRef',
      },
      {
        rule: "self.type != 'Anonymous' || !has(self.assumeRole)",
        fieldPath: '.assumeRole',
        message: 'an anonymous user cannot assume a role: choose another type, or remove assumeRole',
      },
    ),
  )

export type Auth = z.infer<typeof authSchema>
export type SecretRef = z.infer<typeof secretRefSchema>

/** Whether the identity exists only on a node or in a pod, so that the controller cannot check it. */
export function isCheckedOnNodes({ type }: Auth): boolean {
  return type === 'InstanceProfile' || type === 'ServiceAccount'
}
