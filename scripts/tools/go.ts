import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { cached } from '../host/cache.ts'
import { attempt, capture, isOnPath } from '../host/command.ts'
import { step } from '../host/progress.ts'

/** Static binaries, whatever the user's own Go settings say. */
export const GO_ENV = { CGO_ENABLED: '0', GOWORK: 'off', GOOS: '', GOARCH: '' }

const GO_MINOR = 26

export async function needGo(): Promise<void> {
  const version = isOnPath('go') ? (await attempt(['go', 'env', 'GOVERSION'])).stdout.trim() : ''
  if (Number(/go1\.(\d+)/.exec(version)?.[1] ?? 0) >= GO_MINOR) return
  throw new Error(`Go 1.${GO_MINOR} or later is needed, and PATH has ${version || 'none'}. See https://go.dev/dl/`)
}

export interface GoRecipe {
  /** Module paths and their versions. */
  require: Record<string, string>
  packages: string[]
  flags: string[]
  /** Source files for the module that holds the build. */
  files?: Record<string, string>
}

/** Builds programs from Go modules, once, and returns their directory. `prepare` may complete go.mod first. */
export function goTool(
  name: string,
  title: string,
  recipe: GoRecipe,
  prepare?: (dir: string) => Promise<void>,
): Promise<string> {
  return cached(name, recipe, async (dir) => {
    await needGo()
    await step(`Building ${title}`, async () => {
      const requires = Object.entries(recipe.require).map(([path, version]) => `require ${path} ${version}`)
      const goMod = ['module tools', `go 1.${GO_MINOR}.0`, ...requires, ''].join('\n')
      for (const [file, text] of Object.entries({ ...recipe.files, 'go.mod': goMod })) {
        await writeFile(join(dir, file), text)
      }
      await prepare?.(dir)
      const build = ['go', 'build', '-mod=mod', '-buildvcs=false', '-trimpath', '-o', `${dir}/`]
      await capture([...build, ...recipe.flags, ...recipe.packages], { cwd: dir, env: GO_ENV })
    })
  })
}
