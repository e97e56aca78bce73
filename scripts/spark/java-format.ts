// palantir-java-format, run from its own jars: through Maven, each run would take several seconds more.
import { globSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { cached } from '../host/cache.ts'
import { attempt } from '../host/command.ts'
import { checkout } from '../host/paths.ts'
import { step } from '../host/progress.ts'
import { DEPENDENCY_PLUGIN, maven, needJava } from '../tools/maven.ts'

const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>dev.s3mount</groupId><artifactId>java-format</artifactId><version>0</version>
  <dependencies><dependency>
    <groupId>com.palantir.javaformat</groupId><artifactId>palantir-java-format</artifactId><version>2.103.0</version>
  </dependency></dependencies>
</project>`

// The formatter uses javac's own parser.
const EXPORTS = ['api', 'code', 'file', 'main', 'parser', 'tree', 'util'].map(
  (name) => `--add-exports=jdk.compiler/com.sun.tools.javac.${name}=ALL-UNNAMED`,
)

async function fetchFormatter(dir: string): Promise<void> {
  await writeFile(join(dir, 'pom.xml'), POM)
  await step('Fetching palantir-java-format with Maven (once)', () =>
    maven(`--file=${dir}/pom.xml`, `${DEPENDENCY_PLUGIN}:copy-dependencies`, `-DoutputDirectory=${dir}`),
  )
}

/** Formats the Java of the jar and of the tests, or only checks it. */
export async function javaFormat(mode: 'write' | 'check'): Promise<void> {
  await needJava()
  const jars = join(await cached('java-format', POM, fetchFormatter), '*')
  const java = ['java', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', ...EXPORTS, '-cp', jars]
  const flags = mode === 'write' ? ['--replace'] : ['--dry-run', '--set-exit-if-changed']
  const files = globSync('{src,test}/**/*.java', { cwd: checkout })
  const formatter = ['com.palantir.javaformat.java.Main', '--palantir', '--skip-reflowing-long-strings', ...flags]
  const { code, stdout, stderr } = await attempt([...java, ...formatter, ...files], { cwd: checkout })
  if (code !== 0) throw new Error(stderr || `these files are not formatted. Run: npm run format\n${stdout}`)
}
