import { ruff } from './checks/lint.ts'
import { run } from './host/command.ts'
import { main } from './host/main.ts'
import { checkout, goModule } from './host/paths.ts'
import { javaFormat } from './spark/java-format.ts'

await main(async () => {
  await run(['prettier', '--write', '--log-level=warn', '.'], { cwd: checkout })
  await ruff('format')
  await javaFormat('write')
  await run(['gofmt', '-w', goModule])
})
