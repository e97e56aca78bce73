import { randomUUID } from 'node:crypto'
import { createServer } from 'node:http'
import { answering, listen } from './listen.ts'
import { roleSession } from './role-session.ts'

/** EC2 names the sessions of an instance profile after the instance. */
export const INSTANCE_ID = 'i-0123456789abcdef0'

const ROLES = '/latest/meta-data/iam/security-credentials/'
const TTL = 'x-aws-ec2-metadata-token-ttl-seconds'
const LONGEST_TTL = 21_600

/** The metadata service of an instance that requires IMDSv2. Unset `role` to detach its instance profile. */
export async function startInstanceMetadata(stsUrl) {
  const expiries = new Map()
  const instance = { role: 'writer' }

  function issueToken({ headers }) {
    const ttl = Number(headers[TTL])
    if (headers['x-forwarded-for']) return { status: 403 }
    if (!(ttl >= 1 && ttl <= LONGEST_TTL)) return { status: 400 }
    const token = randomUUID()
    expiries.set(token, Date.now() + ttl * 1000)
    return { headers: { [TTL]: ttl }, body: token }
  }

  async function handle(request) {
    if (request.method === 'PUT' && request.url === '/latest/api/token') return issueToken(request)
    if (!(expiries.get(request.headers['x-aws-ec2-metadata-token']) > Date.now())) return { status: 401 }
    const { role } = instance
    if (role && request.url === ROLES) return { body: role }
    if (!role || request.url !== ROLES + role) return { status: 404 }
    const session = await roleSession(stsUrl, role, INSTANCE_ID)
    return { body: JSON.stringify({ Code: 'Success', Type: 'AWS-HMAC', ...session }) }
  }

  return Object.assign(instance, await listen(createServer(answering(handle))))
}
