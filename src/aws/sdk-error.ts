import type { Problem } from '../api/problem.ts'

/** What we take from an SDK error. The server's own text is left out: it can echo credentials and tokens. */
export interface SdkErrorSummary {
  code: string
  status: number | undefined
  /** The bucket's region, where the answer names it. */
  region: string | undefined
  /** Who was denied, and what, where AWS says so. */
  user: string | undefined
  action: string | undefined
}

interface SdkError {
  name?: string
  code?: string
  message?: string
  Region?: string
  $metadata?: { httpStatusCode?: number }
  $response?: { headers?: Record<string, string> }
}

const BAD_CREDENTIALS =
  /^(InvalidAccessKeyId|InvalidClientTokenId|SignatureDoesNotMatch|InvalidToken|ExpiredToken(Exception)?|TokenRefreshRequired)$/
const BAD_CERTIFICATE = /CERT|UNABLE_TO_VERIFY|SELF_SIGNED/

export function summariseSdkError(error: unknown): SdkErrorSummary {
  const { name, code, message = '', Region, $metadata, $response } = error as SdkError
  const only = (shape: RegExp, text: string | undefined): string | undefined => shape.exec(text ?? '')?.[1]
  const word = /^([\w.]{1,64})$/
  // STS reports a wrong clock as a wrong signature.
  const skewed = /Signature (expired|not yet current)/.test(message)
  return {
    code: skewed ? 'RequestTimeTooSkewed' : (only(word, code) ?? only(word, name) ?? 'Unknown'),
    status: $metadata?.httpStatusCode,
    // It becomes part of a host name, so no dots.
    region: only(/^([\w-]{1,64})$/, $response?.headers?.['x-amz-bucket-region'] ?? Region),
    user: only(/User: (arn:[\w:/+=,.@-]{1,256}) is not authorized/, message),
    action: only(/not authorized to perform: (\w{1,16}:\w{1,64})/, message),
  }
}

export function isDenial({ status, code }: SdkErrorSummary): boolean {
  return status === 401 || status === 403 || code.startsWith('AccessDenied')
}

/** The faults that any AWS service can have, whatever it was asked. */
export function commonProblem(
  { code, status }: SdkErrorSummary,
  service: string,
  principal: string,
): Problem | undefined {
  if (BAD_CERTIFICATE.test(code)) {
    return {
      reason: 'UntrustedCertificate',
      message: `the certificate of ${service} is not trusted (${code}). Check the host name, and name its CA in spec.caSecretRef or in the chart value aws.extraCAs.`,
    }
  }
  if (status === undefined || status >= 500 || status === 429) {
    const cause = status ? `${status} ${code}` : /Abort|Timeout/.test(code) ? 'no answer in time' : code
    return {
      reason: 'EndpointUnreachable',
      message: `cannot reach ${service} (${cause}). Check the endpoint, the service and the network.`,
    }
  }
  if (code === 'RequestTimeTooSkewed' || code === 'RequestExpired') {
    return {
      reason: 'ClockSkew',
      message: `${service} refuses the requests of ${principal} because its clock and the node's are too far apart. Synchronise them.`,
    }
  }
  if (BAD_CREDENTIALS.test(code)) {
    return {
      reason: 'InvalidCredentials',
      message: `${service} does not accept ${principal} (${code}). Use current credentials, made for this store and AWS partition.`,
    }
  }
  return undefined
}
