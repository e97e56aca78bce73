import { ruff } from './checks/lint.ts'
import { run } from './host/command.ts'
import { main } from './host/main.ts'
import { checkout, goModule } from './host/paths.ts'

await main(async () => {
  await run(['prettier', '--write', '--log-level=warn', '.'], { cwd: checkout })
  await ruff('format')
  await run(['gofmt', '-w', goModule])
})
