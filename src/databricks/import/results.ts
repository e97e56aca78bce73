import type { SecretRef } from '../../api/auth.ts'
import type { Credentials } from '../../protocol/messages.ts'
import { MountOptionError, type ConfiguredSpec } from '../mount-options.ts'
import type { SourceLocation } from './location.ts'

export const LIST_INSTEAD = 'import the output of dbutils.fs.mounts()'
export const TOO_DEEP = 'this is nested too deep to read: copy the mounts and settings to a file of their own'

/** Something that cannot be translated. The message has cause and remedy, and never quotes what may be secret. */
export class Untranslatable extends Error {
  readonly line: number | undefined

  constructor(message: string, line?: number) {
    super(message)
    this.line = line
  }
}

/** One mount as an input file describes it. */
export interface ImportedMount {
  location: SourceLocation
  /** From `dbutils.fs.mounts()`, which shows neither roles nor options. */
  listed: boolean
  name: string
  mountName: string
  spec: ConfiguredSpec & { source: string }
  /** Only to tell two mounts apart. */
  credentials?: Credentials
  /** Where Databricks has the credentials, if in one secret scope. */
  scope?: SecretRef
}

/** One of Hadoop's S3 properties, set for a cluster or a notebook. */
export interface SparkSetting {
  location: SourceLocation
  /** Without `spark.hadoop.` */
  name: string
  /** An error holds back the whole policy: half of one would encrypt with another KMS key. */
  value: string | Untranslatable
  /** From an init script of that cluster alone. */
  cluster?: string
}

/** A piece of input that looks relevant, and so must end up in a manifest or in a diagnostic. */
export interface Mention {
  topic: 'mount' | 'terraform' | 'row' | 'property' | 'credentials' | 'role' | 'encryption'
  text: string
  /** The offset in the text of its MentionIndex. */
  at: number
  location: SourceLocation
}

/** What a reader imported from a part of its text. It decides which mentions there count as read. */
export interface Imported {
  texts: string[]
  mount?: boolean
  credentials?: boolean
}

/** A line for standard error: a note, or why something is left out of the manifests. */
export interface Diagnostic {
  location: SourceLocation
  text: string
  leftOut: boolean
}

/** All that the readers have found in the files, in the order read. The manifests are made from it. */
export class ImportResults {
  readonly mounts: ImportedMount[] = []
  readonly settings: SparkSetting[] = []
  readonly diagnostics: Diagnostic[] = []
  readonly unread = new Set<Mention>()

  get count(): number {
    return this.mounts.length + this.settings.length + this.diagnostics.length
  }

  note(location: SourceLocation, text: string): void {
    this.diagnostics.push({ location, text, leftOut: false })
  }

  leaveOut(location: SourceLocation, text: string): void {
    this.diagnostics.push({ location, text, leftOut: true })
  }

  /** Marks the mentions that were imported, or all of them if they are comments, refused or read elsewhere. */
  markRead(mentions: Mention[], imported?: Imported): void {
    const texts = imported?.texts.join('\n').toLowerCase() ?? ''
    const isImported = ({ topic, text }: Mention): boolean | undefined =>
      topic === 'mount' || topic === 'row'
        ? imported?.mount
        : (topic === 'credentials' && imported?.credentials) || texts.includes(text.toLowerCase())
    for (const mention of mentions) if (!imported || isImported(mention)) this.unread.delete(mention)
  }

  /** Runs one step, so that its failure costs no other. */
  attempt(location: SourceLocation, step: () => void): void {
    try {
      step()
    } catch (error) {
      // Code also nests without brackets, as in a chain of operators.
      if (error instanceof RangeError && /call stack/.test(error.message)) return this.leaveOut(location, TOO_DEEP)
      if (!(error instanceof Untranslatable || error instanceof MountOptionError)) throw error
      const line = error instanceof Untranslatable ? error.line : undefined
      this.leaveOut({ ...location, line: line ?? location.line }, error.message)
    }
  }
}
