import { parseArn } from './arn.ts'

/** S3 takes an access point's alias in place of a bucket's name, but IAM does not. */
export function isAccessPointAlias({ bucket, endpoint }: { bucket: string; endpoint?: string | undefined }): boolean {
  return bucket.endsWith('-s3alias') && !parseArn(bucket) && (endpoint === undefined || isAwsEndpoint(endpoint))
}

// Not all of amazonaws.com: anyone can run a server there, behind a load balancer or an API gateway.
const AWS_S3_HOST =
  /^(s3(-fips|-accelerate|-accesspoint(-fips)?)?(\.dualstack)?(\.(?<region>([a-z]{2}|eusc)(-[a-z]+)+-\d))?|(bucket|accesspoint)\.vpce-[a-z0-9-]+\.s3\.[a-z0-9-]+\.vpce)\.amazonaws\.(com(\.cn)?|eu)$/

export function isAwsEndpoint(endpoint: string): boolean {
  const url = URL.parse(endpoint)
  return url?.protocol === 'https:' && AWS_S3_HOST.test(url.host)
}

/** The one region that a public endpoint of S3 serves, if its name says so. */
export function endpointRegion(endpoint: string | undefined): string | undefined {
  return AWS_S3_HOST.exec(URL.parse(endpoint ?? '')?.host ?? '')?.groups?.region
}
