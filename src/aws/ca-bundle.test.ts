import { expect, test } from 'vitest'
import { currentCas } from '../webhook/certificates/ca.ts'
import { readCaBundle } from './ca-bundle.ts'

const [{ cert, key }] = await currentCas([], new Date())
const read = (bytes, name = 'ca.crt') => readCaBundle({ name: 'ca' }, { [name]: Buffer.from(bytes).toString('base64') })

test.for([
  ['plain', cert],
  ['with a BOM and CRLF', `\ufeff${cert.replaceAll('\n', '\r\n')}`],
  ['as UTF-16', Buffer.from(`\ufeff${cert}`, 'utf16le')],
  ['beside its private key and a comment', `# ours\n${key}${cert}`],
])('reads a certificate saved %s', ([, bytes]) => {
  expect(read(bytes)).toBe(cert)
})

test('says what is wrong with anything else', () => {
  expect(() => read(cert, 'tls.crt')).toThrow('has no entry ca.crt; it has tls.crt')
  expect(() => read(key)).toThrow('no valid certificate')
  expect(() => read(cert.replace(/\n.*\n/, '\n'))).toThrow('no valid certificate')
  expect(() => read(cert.repeat(1000))).toThrow('over 256 KiB')
})
