// The Spark images of the test cluster. Each backend brings the base image.
import { globSync, readFileSync } from 'node:fs'
import { chmod, mkdir, symlink, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { cached, digest } from '../host/cache.ts'
import { capture, type Env } from '../host/command.ts'
import { AWS_TOOLS, awsToolsDir } from '../tools/python.ts'
import { recipeOf, SPARK_VERSIONS, sparkHomeWithS3a, type SparkVersion } from './distributions.ts'

export interface SparkImage {
  name: string
  /** Makes a directory with a Dockerfile, which takes the argument BASE. */
  context: () => Promise<string>
}

const source = (file: string): string => readFileSync(join(import.meta.dirname, 'image', file), 'utf8')

const FILES = {
  Dockerfile: source('Dockerfile'),
  'root/opt/entrypoint.sh': source('entrypoint.sh'),
  'root/usr/bin/aws': '#!/bin/sh\nexec python3 -m awscli "$@"\n',
  // Hadoop refuses to run under a uid that has no name.
  'root/etc/passwd': 'root:x:0:0::/root:/bin/bash\nspark:x:185:185::/opt/spark/work-dir:/bin/bash\n',
  'root/etc/group': 'root:x:0:\nspark:x:185:\n',
}

async function fillContext(version: SparkVersion, dir: string): Promise<void> {
  const [home, aws] = await Promise.all([sparkHomeWithS3a(version), awsToolsDir()])
  for (const [file, text] of Object.entries(FILES)) {
    await mkdir(dirname(join(dir, file)), { recursive: true })
    await writeFile(join(dir, file), text, { mode: text.startsWith('#!') ? 0o755 : 0o644 })
  }
  const spark = join(dir, 'root/opt/spark')
  await capture(['cp', '--archive', '--link', home, spark])
  await capture(['cp', '--archive', '--link', aws, join(dir, 'root/opt/aws')])
  const [py4j = ''] = globSync('py4j-*.zip', { cwd: join(spark, 'python/lib') })
  await symlink(py4j, join(spark, 'python/lib/py4j.zip'))
  await mkdir(join(spark, 'work-dir'))
  await chmod(join(spark, 'work-dir'), 0o777)
  await capture(['chmod', '-R', 'a+rX', dir])
}

function imageOf(version: SparkVersion): SparkImage {
  const recipe = [recipeOf(version), AWS_TOOLS, FILES]
  return {
    name: `localhost/s3mount-spark:${version}-h${digest(recipe)}`,
    context: () => cached(`spark-image-${version}`, recipe, (dir) => fillContext(version, dir)),
  }
}

export const sparkImages = (versions: readonly SparkVersion[] = SPARK_VERSIONS): SparkImage[] => versions.map(imageOf)

/** Such as SPARK_IMAGE_3_5. */
export const imageVariable = (version: SparkVersion): string => `SPARK_IMAGE_${version.split('.', 2).join('_')}`

/** A variable for each version, and SPARK_IMAGE for the newest. */
export function sparkImageVariables(versions: readonly SparkVersion[] = SPARK_VERSIONS): Env {
  const variables: Env = {}
  for (const version of versions) variables.SPARK_IMAGE = variables[imageVariable(version)] = imageOf(version).name
  return variables
}
