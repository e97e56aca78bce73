// Hadoop's S3 properties in text: spark-defaults.conf, --conf, HOCON or XML, also inside a shell script.
import { CLUSTER_LABEL } from '../../../api/names.ts'
import { lineFinder, type SourceLocation } from '../location.ts'
import { MentionIndex } from '../mentions.ts'
import { Untranslatable, type ImportResults, type SparkSetting } from '../results.ts'

export const S3_PROPERTY = /\bfs\.s3[an]?\./
export const MOUNT_IN_TEXT = /\bfs\.(mount|updateMount)\(|\bdatabricks_\w{0,30}mount"|\bextra_?configs\b/i

const NAME = /\bfs\.s3[an]?\.[\w.${}-]+/g
const VALUE = [
  /^\s*<\/name>\s*<value>([^<]*)<\/value>/,
  // The name has quotes of its own, as in HOCON, or none.
  /^(?:\\?["'])?[ \t]*[=: \t][ \t]*\\?(?:"([^"\n]*?)\\?"|'([^'\n]*)')(?![$\w])/,
  // The shell joins "a"$B into one word.
  /^(?:\\?["'])?(?:[ \t]*[=:]|[ \t](?![ \t]*[=:]))[ \t]*((?:[^\s"'\\;]|\\[:=]|["'](?=\$))+)(?![^\s"'\\;]|\\\n)/,
]
const MAX_VALUE = 2048

export function addSetting(
  name: string,
  value: SparkSetting['value'],
  location: SourceLocation,
  results: ImportResults,
): void {
  const trimmed = typeof value === 'string' ? value.trim() : value
  results.settings.push({ location, name: name.slice(name.search(S3_PROPERTY)).trim(), value: trimmed })
}

export function readSettings(
  whole: string,
  locationAt: (line: number) => SourceLocation,
  results: ImportResults,
): void {
  const text = withoutComments(whole)
  const mentions = new MentionIndex(withoutComments(whole, { sparingQuotes: true }), locationAt, results)
  // The properties may be one mount's, and a policy would give its key to all. So they stay unread.
  if (MOUNT_IN_TEXT.test(text)) return
  const lineAt = lineFinder(text)
  const before = results.settings.length
  for (const { 0: name, index } of text.matchAll(NAME)) {
    // The tail of a class name, as in org.apache.hadoop.fs.s3a.S3AFileSystem.
    if (text.endsWith('org.apache.hadoop.', index)) continue
    const rest = text.slice(index + name.length, index + name.length + MAX_VALUE)
    const [written = '', double, single] = VALUE.map((pattern) => pattern.exec(rest)).find(Boolean) ?? []
    const value = (double ?? single)?.replaceAll(/\\([:=])/g, '$1')
    const location = locationAt(lineAt(index))
    addSetting(
      name,
      value ?? new Untranslatable(`${name} cannot be read: write NAME=VALUE on one line`),
      location,
      results,
    )
    mentions.markRead(index, index + name.length + written.length)
  }
  const path = /\/databricks\/init\/([\w.-]{1,63})\//.exec(text)
  if (path && results.settings.length > before) {
    results.note(
      locationAt(lineAt(path.index)),
      `this path is for the cluster ${path[1]}: if the settings are too, give their policy podSelector: {matchLabels: {${CLUSTER_LABEL}: ${path[1]}}}`,
    )
  }
  const branch = text.search(/^[ \t]*(if|case|for|while)\b/m)
  if (branch >= 0 && results.settings.length > before) {
    results.note(
      locationAt(lineAt(branch)),
      "the script's conditions and loops are ignored: check that each setting applies",
    )
  }
}

/** Keeps everything else where it is. In quotes, a comment's mark may or may not start one: a script may write it out. */
function withoutComments(text: string, { sparingQuotes = false } = {}): string {
  const blank = (comment: string): string => comment.replaceAll(/[^\n]/g, ' ')
  const code = sparingQuotes
    ? text.replaceAll(
        /("[^"\n]*"|'[^'\n]*')|(?:^|[ \t])(?:#|\/\/).*|^!.*/gm,
        (all, quoted?: string) => quoted ?? blank(all),
      )
    : text.replaceAll(/(^|[ \t])(#|\/\/).*|^!.*/gm, blank)
  return code.includes('<property>') ? code.replaceAll(/<!--.*?(?:-->|$)|<description>[^<]*/gs, blank) : code
}
