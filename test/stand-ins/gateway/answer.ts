/** An error in the format of the service that was asked. */
export function refusal({ service }, status, code, headers = {}, message = code) {
  const error = `<Error><Code>${code}</Code><Message>${message}</Message></Error>`
  const body = service === 'sts' ? `<ErrorResponse>${error}</ErrorResponse>` : error
  return { status, headers: { 'content-type': 'application/xml', ...headers }, body }
}

/** The text of an element of an answer's XML. */
export function element({ body }, name) {
  return new RegExp(`<${name}>([^<]*)</${name}>`).exec(String(body))?.[1]
}
