import type { Credentials, PlannedMount } from '../../protocol/messages.ts'

export const credentialsFileOf = ({ name }: PlannedMount): string => `aws/${name.slice(0, 240)}.json`

/** The output of a `credential_process`, but for the expiry. */
export function credentialsFile({ accessKeyId, secretAccessKey, sessionToken }: Credentials): string {
  const credentials = { AccessKeyId: accessKeyId, SecretAccessKey: secretAccessKey, SessionToken: sessionToken }
  return `${JSON.stringify({ Version: 1, ...credentials })}\n`
}

/**
 * botocore asks again once credentials have under 15 minutes left, so this expiry makes it do so every 5 s. It is worked out
 * at each call: one written into the file would pass while the agent is away.
 */
export const PRINT_CREDENTIALS = `[ -f "$1" ] || { echo "$1 is gone: the S3Mount no longer gives this pod direct access" >&2; exit 1; }
IFS= read -r keys <"$1" || exit 1
expiry=$(date -u -d "@$(($(date +%s) + 905))" +%Y-%m-%dT%H:%M:%SZ) || exit 1
printf '%s,"Expiration":"%s"}\\n' "\${keys%?}" "$expiry"
`

/** A profile for each mount. `directory` is ours as the pod sees it; like the other values, it holds no space. */
export function awsConfig(mounts: readonly PlannedMount[], directory: string, hasCaBundle: boolean): string {
  const profiles = mounts.map((mount) => {
    const { region, endpoint, pathStyle } = mount.location
    return [
      `[profile ${mount.name}]`,
      `credential_process = /bin/sh ${directory}/aws/print-keys ${directory}/${credentialsFileOf(mount)}`,
      `region = ${region}`,
      ...(endpoint ? [`endpoint_url = ${endpoint}`] : []),
      ...(hasCaBundle ? [`ca_bundle = ${directory}/aws/ca-bundle.pem`] : []),
      ...(pathStyle ? ['s3 =', '  addressing_style = path'] : []),
      '',
    ].join('\n')
  })
  return profiles.join('\n')
}
