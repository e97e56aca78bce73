import { expect, test } from 'vitest'
import { readCredentials } from './secret-credentials.ts'

const ID = 'AKIAEXAMPLE'
const SECRET = 'hunter/2+='
const FILE = `# ours\n[other]\naws_access_key_id = no\n\n[default]\naws_access_key_id = ${ID} # new\naws_secret_access_key=${SECRET}\n`

const read = (values, ref = {}) =>
  readCredentials(
    { name: 'aws', ...ref },
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, Buffer.from(value).toString('base64')])),
  )

test.for([
  ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'],
  ['aws_access_key_id', 'aws_secret_access_key'],
  ['accessKeyID', 'secretAccessKey'],
  ['accesskey', 'SecretKey'],
  ['aws-access-key', 'aws-secret-key'],
  ['access_key', 'secret_key'],
  ['key_id', 'access_key'],
])('finds %s and %s', ([id, secret]) => {
  expect(read({ [id]: ID, [secret]: SECRET, region: 'x' })).toEqual({ accessKeyId: ID, secretAccessKey: SECRET })
})

const SAVED = {
  'as they are': (text) => text,
  'with a BOM and CRLF': (text) => `\ufeff${text}\n`.replaceAll('\n', '\r\n'),
  'with spaces around': (text) => ` \t${text}\u00a0\n\n`,
  'as UTF-16': (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le'),
  'as big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
}

test.for(Object.keys(SAVED))('reads values and a credentials file saved %s', (how) => {
  const save = SAVED[how]
  const credentials = { accessKeyId: ID, secretAccessKey: SECRET }
  expect(read({ accessKey: save(ID), secretKey: save(SECRET), sessionToken: save('') })).toEqual(credentials)
  expect(read({ Credentials: save(FILE) })).toEqual(credentials)
  const withToken = `${FILE.slice(FILE.indexOf('[default]')).replace('default', 'only')}aws_session_token = t\n`
  expect(read({ credentials: save(withToken) })).toEqual({ ...credentials, sessionToken: 't' })
})

test('drops the quotes of an env file or a credentials file', () => {
  const credentials = { accessKeyId: ID, secretAccessKey: SECRET }
  expect(read({ accessKey: `"${ID}"`, secretKey: `'${SECRET}'\n` })).toEqual(credentials)
  expect(read({ credentials: FILE.replace(ID, `"${ID}"`) })).toEqual(credentials)
})

test('named entries win over the usual ones', () => {
  const values = { accessKey: 'no', user: ID, secretKey: SECRET, pass: 't' }
  expect(read(values, { accessKeyIdKey: 'user', sessionTokenKey: 'pass' })).toEqual({
    accessKeyId: ID,
    secretAccessKey: SECRET,
    sessionToken: 't',
  })
})

test.for([
  [{ user: ID, password: SECRET }, {}, 'it has password, user'],
  [{}, {}, 'it is empty'],
  [{ accessKey: ID, secretKey: SECRET }, { secretAccessKeyKey: 'typo' }, 'no value for typo'],
  [{ accessKey: ID, AWS_ACCESS_KEY_ID: 'other', secretKey: SECRET }, {}, 'differing values'],
  [{ accessKey: `${ID}\n${SECRET}`, secretKey: SECRET }, {}, 'line break'],
  [{ credentials: FILE.replace('default', 'second') }, {}, 'no [default] profile'],
  [{ credentials: `${FILE}role_arn = x` }, {}, 'auth.assumeRole'],
])('explains %j without a value', ([values, ref, remedy]) => {
  expect(() => read(values, ref)).toThrow(remedy)
  expect(() => read(values, ref)).not.toThrow(/hunter|AKIA/)
})
