import { appendFileSync, readFileSync } from 'node:fs'

// A file, since the scan at the end of a run is in another process than the tests.
const issued = () => process.env.ISSUED_SECRETS_FILE

/** Adds a secret that was made during the run to those that scans look for. Without a cluster there is no scan. */
export function noteSecret(secret) {
  if (issued()) appendFileSync(issued(), `${secret}\n`)
}

/** The store's secret keys, and all that were noted. */
export function knownSecrets() {
  const lasting = Object.keys(process.env).filter((name) => name.endsWith('_SECRET_ACCESS_KEY'))
  return [...lasting.map((name) => process.env[name]), ...readFileSync(issued(), 'utf8').split('\n')].filter(Boolean)
}
