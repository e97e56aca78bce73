import { s3 } from '../../support/bucket.ts'

/** Removes the headers whose names start like this. The request is signed anew, as the store's administrator. */
export async function dropHeaders(request, start) {
  const { protocol, hostname, searchParams } = new URL(request.url, `https://${request.headers.host}`)
  const headers = Object.fromEntries(Object.entries(request.headers).filter(([name]) => !name.startsWith(start)))
  const target = { protocol, hostname, path: request.url.split('?')[0], query: Object.fromEntries(searchParams) }
  const signer = await s3.config.signer()
  request.headers = (await signer.sign({ ...target, method: request.method, headers })).headers
}
