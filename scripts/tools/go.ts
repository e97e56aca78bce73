import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { cached } from '../host/cache.ts'
import { capture } from '../host/command.ts'
import { step } from '../host/progress.ts'

/** Static binaries, whatever the user's own Go settings say. */
export const GO_ENV = { CGO_ENABLED: '0', GOWORK: 'off', GOOS: '', GOARCH: '' }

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
  return cached(name, recipe, (dir) =>
    step(`Building ${title}`, async () => {
      const requires = Object.entries(recipe.require).map(([path, version]) => `require ${path} ${version}`)
      const goMod = ['module tools', 'go 1.26.0', ...requires, ''].join('\n')
      for (const [file, text] of Object.entries({ ...recipe.files, 'go.mod': goMod })) {
        await writeFile(join(dir, file), text)
      }
      await prepare?.(dir)
      const build = ['go', 'build', '-mod=mod', '-buildvcs=false', '-trimpath', '-o', `${dir}/`]
      await capture([...build, ...recipe.flags, ...recipe.packages], { cwd: dir, env: GO_ENV })
    }),
  )
}
