/** Takes requests and never answers them. */
export function hang() {
  return () => new Promise(() => undefined)
}
