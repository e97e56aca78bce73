import { refusal } from './answer.ts'

/** Refuses a request that is signed for another region, and names the right one. */
export function bucketRegion(region) {
  return (request, next) =>
    request.service === 's3' && request.keyId && request.region !== region
      ? refusal(request, 400, 'AuthorizationHeaderMalformed', { 'x-amz-bucket-region': region })
      : next()
}
