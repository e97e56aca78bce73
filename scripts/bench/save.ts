import { existsSync } from 'node:fs'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { checkout } from '../host/paths.ts'
import { chart } from './chart.ts'
import type { Results } from './results.ts'
import { tables } from './tables.ts'

const SAMPLES = join(import.meta.dirname, 'samples.json')
const PAGE = join(checkout, 'docs/reference/performance.md')
const TABLES = /(?<=<!-- tables: begin -->\n)[^]*(?=<!-- tables: end -->)/

/** Replaces the saved rows that were run again, and makes the page's tables and chart from all of them. */
export async function save(fresh: Results): Promise<void> {
  const old = existsSync(SAMPLES) ? (JSON.parse(await readFile(SAMPLES, 'utf8')) as Results) : { rows: {} }
  const results = { ...old, ...fresh, rows: { ...old.rows, ...fresh.rows }, spark: { ...old.spark, ...fresh.spark } }
  await writeFile(SAMPLES, JSON.stringify(results))
  await writeFile(join(checkout, 'docs/reference/performance.svg'), chart(results))
  await writeFile(PAGE, (await readFile(PAGE, 'utf8')).replace(TABLES, `\n${tables(results)}\n\n`))
  await capture(['prettier', '--write', SAMPLES, PAGE], { cwd: checkout })
}
