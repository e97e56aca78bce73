// Whatever looks like a mount, credentials, a role or an S3 setting, found with no regard to the format of the text.
// Each counts as unread until a reader marks it as read, so a form that no reader knows is reported and not dropped.
import { countLeading, formatLocation, lineFinder, type SourceLocation } from './location.ts'
import { LIST_INSTEAD, type Diagnostic, type Imported, type ImportResults, type Mention } from './results.ts'

const PATTERNS: Record<Mention['topic'], RegExp[]> = {
  mount: [
    // A call by that name, or the function of dbutils.fs handed on, but not a sentence about it.
    /\b(?:mount|updateMount)\b(?<!(?:def |drive\.)\w+)(?:\((?!s?\))|(?<=\bfs\s{0,40}[.,]?\s{0,40}["']?\w+)(?! +[a-z]))/,
    /(?:^|%fs)[ \t]*mount[ \t]+["']?\w+:\/\//,
    /\bMountInfo\(/,
    /^[ \t]*(?:sudo )?(?:s3fs|goofys|mount-s3)[ \t]+[^\s=]/,
  ],
  terraform: [/\bdatabricks_\w{0,30}mount(?=\\?")/],
  row: [/(?:^[ \t|│"'-]*|[{,] ?")\/mnt\/[\w./-]+["']?[ \t,;:|│]+["']?(?=s3[an]?:\/\/)/],
  // Not the tail of a class name, nor a property that is only looked up.
  property: [/\bfs\.s3[an]?\.(?<!org\.apache\.hadoop\.fs\.s3[an]?\.|\.get\(["'][\w.]{0,40})[\w.-]{0,120}/],
  credentials: [
    /\bs3[an]?:\/\/[^\s/:@"',]{1,200}:[^\s@"',]{1,300}@/,
    /\bA[KS]IA[A-Z0-9]{16}\b/,
    /\b(?:AWS_(?:ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN)|aws_(?:access_key_id|secret_access_key|session_token))\b(?:(?<=(?:set |Env\.)\w+)|(?=["'\]\\ \t]{0,9}[=:][ \t]{0,40}[^\s=]))/,
  ],
  role: [/\barn:aws[\w-]{0,20}:iam:[\w:/+=.@-]{0,600}/],
  encryption: [
    /\barn:aws[\w-]{0,20}:kms:[\w:/-]{0,600}/,
    /(?<![\w/-])(?:alias\/[\w/-]{1,256}|(?:d?sse-kms|sse-s3|sse-c|D?SSE-KMS|SSE-S3|SSE-C|aws:kms|--sse)\b)/,
    /\b(?:ServerSideEncryption|SSEKMSKeyId|SSECustomerKey)\b/,
  ],
}
const TOPICS = Object.keys(PATTERNS) as Mention['topic'][]
const MENTION = new RegExp(
  TOPICS.map((topic) => `(${PATTERNS[topic].map(({ source }) => source).join('|')})`).join('|'),
  'gm',
)

/** The mentions of one text, by offset. A reader that hands a part of its text to another marks that part as read. */
export class MentionIndex {
  private readonly mentions: Mention[] = []
  private readonly results: ImportResults

  constructor(
    text: string,
    locationAt: (line: number) => SourceLocation,
    results: ImportResults,
    { isCode = false } = {},
  ) {
    this.results = results
    let lineAt: ((offset: number) => number) | undefined
    for (const match of text.matchAll(MENTION)) {
      const topic = TOPICS.find((_, group) => match[group + 1] !== undefined)!
      // In code, a path beside a URI is as likely a copy.
      if (topic === 'row' && isCode) continue
      lineAt ??= lineFinder(text)
      const mention = { topic, text: match[0], at: match.index, location: locationAt(lineAt(match.index)) }
      this.mentions.push(mention)
      results.unread.add(mention)
    }
  }

  within(from: number, end: number): Mention[] {
    const before = (offset: number): number => countLeading(this.mentions, ({ at }) => at < offset)
    return this.mentions.slice(before(from), before(end))
  }

  markRead(from: number, end: number, imported?: Imported): void {
    this.results.markRead(this.within(from, end), imported)
  }
}

/** Reports each mention that is still unread, unless one of `diagnostics` refuses its line already. */
export function reportUnread(results: ImportResults, diagnostics: Diagnostic[]): void {
  const refused = new Set(diagnostics.filter(({ leftOut }) => leftOut).map(({ location }) => formatLocation(location)))
  const told = new Set<string>()
  let previous: Mention | undefined
  for (const mention of results.unread) {
    const [where, text] = [formatLocation(mention.location), messageFor(mention)]
    // The value of a property needs no line of its own.
    const isValue =
      previous?.topic === 'property' &&
      formatLocation(previous.location) === where &&
      /^(credentials|role|encryption)$/.test(mention.topic)
    previous = mention
    if (!isValue && !refused.has(where) && !told.has(where + text)) results.leaveOut(mention.location, text)
    told.add(where + text)
  }
  results.unread.clear()
}

/** Only the name of a property is quoted: any other mention may hold a secret. */
function messageFor({ topic, text }: Mention): string {
  switch (topic) {
    case 'mount':
    case 'row':
      return `this mount is not read: write it as a plain call of dbutils.fs.mount, or ${LIST_INSTEAD}`
    case 'terraform':
      return `Terraform mounts are not read: write this one as a call of dbutils.fs.mount, or ${LIST_INSTEAD}`
    case 'property':
      return `${text} is not read here: give it in a mount's extra_configs, in spark.conf.set, or in a spark-defaults.conf`
    case 'credentials':
      return 'this access key is not read: put it in a Secret, and name that in auth.secretRef of each S3Mount that needs it'
    case 'role':
      return 'this role is not read: set auth in each S3Mount that needs it'
    case 'encryption':
      return 'this encryption setting is not read: set encryption in each S3Mount that needs it, or write a policy'
  }
}
