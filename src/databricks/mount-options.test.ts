import { expect, test } from 'vitest'
import spellings from '../../test/spellings.json' with { type: 'json' }
import { parseEncryption, parseMountPoint, splitSource, translateConfigs } from './mount-options.ts'

const listed = ({ credentials, ...rest }) => ({ ...rest, keys: credentials && Object.values(credentials) })

const PARSERS = {
  sources: (text) => listed(splitSource(text)),
  encryptions: (text) => ({ encryption: parseEncryption(text) }),
  mountPoints: parseMountPoint,
  configs: (configs) => listed(translateConfigs(configs)),
}

const cases = Object.entries(PARSERS).flatMap(([kind, parse]) =>
  spellings[kind].map(({ text, configs, ...expected }) => ({ kind, parse, input: text ?? configs, expected })),
)

test.for(cases)('$kind: $input', ({ parse, input, expected }) => {
  if (expected.error) expect(() => parse(input)).toThrow(expected.error)
  else expect(parse(input)).toEqual(expected)
})
