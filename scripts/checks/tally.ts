import { appendFileSync } from 'node:fs'
import { interrupted, messageOf } from '../host/main.ts'
import { say } from '../host/progress.ts'

export interface Outcome {
  passed: number
  /** What failed, by name. */
  failures: string[]
}

/** Adds up a command's checks. One that fails does not keep the others from running. */
export class Tally {
  #passed = 0
  readonly #failures: string[] = []

  /** A check that throws is one failure. One that returns nothing, such as a linter, adds to no count of tests. */
  async check(name: string, work: () => Promise<Outcome | void>): Promise<void> {
    try {
      const outcome = await work()
      this.#passed += outcome?.passed ?? 0
      this.#failures.push(...(outcome?.failures ?? []))
    } catch (error) {
      interrupted.throwIfAborted()
      console.error(`error: ${messageOf(error)}`)
      this.#failures.push(name)
    }
  }

  /** Prints the result, adds it to the file that `.ci/run` sums, and returns the exit code. */
  finish(): number {
    const failed = this.#failures.length
    for (const failure of this.#failures) console.error(`FAILED ${failure}`)
    say(`Tests passed: ${this.#passed}. Failures: ${failed}.`)
    if (process.env.S3MOUNT_TALLY) appendFileSync(process.env.S3MOUNT_TALLY, `${this.#passed} ${failed}\n`)
    return failed > 0 ? 1 : 0
  }
}

/** A runner can fail outside any test, or pass by running none. Neither is a success. */
export function judged(runner: string, exitCode: number, { passed, failures }: Outcome): Outcome {
  if (failures.length > 0) return { passed, failures }
  if (exitCode !== 0) return { passed, failures: [`${runner} exited with ${exitCode}`] }
  return { passed, failures: passed === 0 ? [`${runner} ran no test`] : [] }
}
