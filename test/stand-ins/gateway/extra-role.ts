/** One more role for web identities, with the rights in S3 of a role that the store has. */
export function extraRole(roleArn, likeArn) {
  return (request, next) => {
    // This call is unsigned, so it may be changed on its way.
    if (request.operation === 'AssumeRoleWithWebIdentity' && request.assumes.role === roleArn) {
      const form = new URLSearchParams(request.body.toString())
      form.set('RoleArn', likeArn)
      request.body = Buffer.from(form.toString())
      request.headers = { ...request.headers, 'content-length': request.body.length }
    }
    return next()
  }
}
