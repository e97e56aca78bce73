import type { SecretRef } from '../../api/auth.ts'
import { SpellingError, type ConfiguredSpec, type Credentials } from '../mount-options.ts'

export const LIST_INSTEAD = 'import the output of dbutils.fs.mounts()'
export const TOO_DEEP = 'this is nested too deep to read: copy the mounts and settings to a file of their own'

export interface Place {
  file: string
  line: number
  /** In an .ipynb file. Both count from 1. */
  cell?: { number: number; line: number }
}

/** Something that cannot be translated. The message has cause and remedy, and never quotes a value that may be a key. */
export class Untranslatable extends Error {
  readonly line: number | undefined

  constructor(message: string, line?: number) {
    super(message)
    this.line = line
  }
}

export interface Mount {
  place: Place
  /** From `dbutils.fs.mounts()`, which shows neither roles nor options. */
  listed: boolean
  name: string
  mountName: string
  spec: ConfiguredSpec & { source: string }
  /** Only to tell two mounts apart. */
  keys?: Credentials
  /** Where Databricks has the keys, if in one secret scope. */
  scope?: SecretRef
}

export interface Setting {
  place: Place
  /** Without `spark.hadoop.` */
  name: string
  /** An error holds back the whole policy: half of one would encrypt with another key. */
  value: string | Untranslatable
  /** From an init script of that cluster alone. */
  cluster?: string
}

/** Something in the input that must be in the output or in a report. */
export interface Mention {
  topic: 'mount' | 'terraform' | 'row' | 'property' | 'key' | 'role' | 'encryption'
  text: string
  /** The offset in the text of its ledger. */
  at: number
  place: Place
}

/** What a reader took from a part of its text. */
export interface Carried {
  texts: string[]
  mount?: boolean
  keys?: boolean
}

export interface Report {
  place: Place
  text: string
  leftOut: boolean
}

/** What the files hold, in the order read. */
export class Findings {
  readonly mounts: Mount[] = []
  readonly settings: Setting[] = []
  readonly reports: Report[] = []
  readonly unread = new Set<Mention>()

  get count(): number {
    return this.mounts.length + this.settings.length + this.reports.length
  }

  remark(place: Place, text: string): void {
    this.reports.push({ place, text, leftOut: false })
  }

  leaveOut(place: Place, text: string): void {
    this.reports.push({ place, text, leftOut: true })
  }

  /** Strikes off the mentions that were carried over, or all if they are comments, refused or read elsewhere. */
  account(mentions: Mention[], carried?: Carried): void {
    const texts = carried?.texts.join('\n').toLowerCase() ?? ''
    const isCarried = ({ topic, text }: Mention): boolean | undefined =>
      topic === 'mount' || topic === 'row'
        ? carried?.mount
        : (topic === 'key' && carried?.keys) || texts.includes(text.toLowerCase())
    for (const mention of mentions) if (!carried || isCarried(mention)) this.unread.delete(mention)
  }

  /** Runs one step, so that its failure costs no other. */
  attempt(place: Place, step: () => void): void {
    try {
      step()
    } catch (error) {
      // Code also nests without brackets, as in a chain of operators.
      if (error instanceof RangeError && /call stack/.test(error.message)) return this.leaveOut(place, TOO_DEEP)
      if (!(error instanceof Untranslatable || error instanceof SpellingError)) throw error
      const line = error instanceof Untranslatable ? error.line : undefined
      this.leaveOut({ ...place, line: line ?? place.line }, error.message)
    }
  }
}

export function describePlace({ file, line, cell }: Place): string {
  return `${file}:${line}${cell ? `: cell ${cell.number}, line ${cell.line}` : ''}`
}

/** Gives the line of an offset in `text`, counted from 1. */
export function lineFinder(text: string): (offset: number) => number {
  const starts = [0]
  for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', end + 1)) starts.push(end + 1)
  return (offset) => {
    let [low, high] = [0, starts.length]
    while (high - low > 1) {
      const middle = (low + high) >> 1
      if (starts[middle]! <= offset) low = middle
      else high = middle
    }
    return low + 1
  }
}
