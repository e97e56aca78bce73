import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { capture } from '../../scripts/host/command.ts'
import { awsToolsDir } from '../../scripts/tools/python.ts'

const GUIDE = readFileSync('docs/guides/eks.md', 'utf8')

// The first run installs the CLI.
test("the EKS guide's aws commands, flags and queries are ones that the CLI has", { timeout: 300_000 }, async () => {
  const commands = GUIDE.replaceAll('\\\n', '').match(/(?<=^|\$\(|^\$ )aws [^|)\n]+/gm)
  expect(commands).toHaveLength(GUIDE.match(/\baws [a-z]/g).length)
  const wrong = {
    'aws eks make-cluster': ['there is no command make-cluster'],
    'aws iam delete-role --role x': ['there is no flag --role', 'it needs --role-name'],
    'aws kms create-key --query KeyMetadata.ARN': ['its answer has no KeyMetadata.ARN'],
  }
  const env = {
    PYTHONPATH: await awsToolsDir(),
    AWS_CONFIG_FILE: '/dev/null',
    AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
    AWS_EC2_METADATA_DISABLED: 'true',
  }
  const input = [...commands, ...Object.keys(wrong)].join('\n')
  expect(JSON.parse(await capture(['python3', 'test/docs/aws_commands.py'], { env, input }))).toEqual(wrong)
})
