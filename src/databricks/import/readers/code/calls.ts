// What the calls of a notebook mean for mounts and settings.
import type { SecretRef } from '../../../../api/auth.ts'
import { SECRET_PROPERTY } from '../../../../api/hadoop-properties.ts'
import type { Credentials } from '../../../../protocol/messages.ts'
import { MountOptionError, splitSource } from '../../../mount-options.ts'
import type { SourceLocation } from '../../location.ts'
import { LIST_INSTEAD, Untranslatable, type Imported, type ImportResults } from '../../results.ts'
import { OTHER_CLOUD, translateMount } from '../mount.ts'
import { addSetting, readSettings, S3_PROPERTY } from '../settings.ts'
import { mentionsBehind } from './call-mentions.ts'
import { Evaluator, firstGap, isOneGap, pathOf, textOf, withoutGaps, type Value } from './evaluate.ts'
import type { Binding, Call, Cell, Helper } from './syntax.ts'

const OR_LIST = `, or ${LIST_INSTEAD}`
const MOUNT_PARAMETERS = ['source', 'mount_point', 'encryption_type', 'owner', 'extra_configs']
const CLUSTER_SCRIPT = /^(?:dbfs:|\/dbfs)?\/*databricks\/init\/+([^/\n]+)\/[^\n]+$/

/** Turns a notebook's calls into mounts and settings. */
export class CallReader {
  private readonly evaluator = new Evaluator()
  /** The calls of each function that the file defines. */
  private readonly callers = new Map<Binding, Call[]>()
  private readonly results: ImportResults

  constructor(calls: Call[], results: ImportResults) {
    this.results = results
    for (const call of calls) {
      const [binding, another] = call.callee.kind === 'name' ? call.callee.scope.lookUp(call.callee.name) : []
      if (binding && !another && !this.callers.get(binding)?.push(call)) this.callers.set(binding, [call])
    }
  }

  read(call: Call, cell: Cell): void {
    const path = pathOf(call.callee)
    const attempt = (step: () => Imported | undefined): void => this.attempt(call.location, [call], step)
    if (/\bfs\.(mount|updateMount)$/.test(path)) {
      const { helper } = call
      if (helper?.parameters.size && this.callers.has(helper.binding)) this.mountsThrough(helper, call)
      else attempt(() => this.mount(call, this.evaluator))
    } else if (/\bfs\.unmount$/.test(path)) this.results.attempt(call.location, () => this.unmount(call))
    else if (/\.(set|setAll|config|setConf)$/.test(path)) attempt(() => this.settings(call, path))
    else if (/\b(fs\.put|sql)$/.test(path)) attempt(() => this.script(call, cell))
    else if (path.endsWith('.mount') && !/\bdrive\.mount$/.test(path)) {
      this.results.note(call.location, 'this mount call is skipped: if it is dbutils.fs.mount, write it by that name')
      this.results.markRead(call.mentions, { texts: [], mount: true })
    }
  }

  /** Marks as read what the step imports from the calls. If it refuses them, its diagnostic covers all their mentions. */
  private attempt(location: SourceLocation, calls: Call[], step: () => Imported | undefined): void {
    const outcome: { refused: boolean; imported?: Imported | undefined } = { refused: true }
    this.results.attempt(location, () => Object.assign(outcome, { imported: step(), refused: false }))
    if (outcome.refused || outcome.imported) this.results.markRead(calls.flatMap(mentionsBehind), outcome.imported)
  }

  private mountsThrough(helper: Helper, call: Call): void {
    const inner = call.within.slice(call.within.lastIndexOf('function') + 1)
    for (const caller of this.callers.get(helper.binding) ?? []) {
      const made = { ...call, location: caller.location, within: [...caller.within, ...inner] }
      this.attempt(caller.location, [call, caller], () =>
        this.mount(made, this.evaluator.inside(helper, caller.args())),
      )
    }
    this.results.note(
      call.location,
      `this mount is read for each plain call of ${helper.name} in this file: if there are others, ${LIST_INSTEAD}`,
    )
  }

  private mount(call: Call, evaluator: Evaluator): Imported {
    if (call.within.includes('loop')) {
      throw new Untranslatable(`this mount is made in a loop: write one call for each mount, or ${LIST_INSTEAD}`)
    }
    const args = evaluator.named(call.args(), MOUNT_PARAMETERS)
    if (!args.has('source') || !args.has('mount_point')) {
      throw new Untranslatable('the call lacks its source or its mount point: give both')
    }
    // Databricks' manual has the configs in fourth place, where its code has the owner.
    const owner = args.get('owner')
    const isFourth = call.args().every(({ key }) => key?.kind !== 'text' || key.text !== 'owner')
    const mayBeConfigs = owner instanceof Map || (isFourth && typeof owner === 'string' && firstGap(owner))
    const given = {
      source: knownSource(textOf(args.get('source'))),
      mountPoint: known('the mount point', args.get('mount_point'), OR_LIST),
      encryption: known('the encryption', args.get('encryption_type') ?? '', OR_LIST),
      configs: knownConfigs(args.get('extra_configs') ?? (mayBeConfigs ? owner : new Map())),
    }
    const mount = translateMount(given)
    this.results.mounts.push({
      ...mount,
      location: call.location,
      listed: false,
      scope: mount.credentials && secretScope(mount.credentials),
    })
    const { cause, secret } = firstGap(Object.values(mount.credentials ?? {}).join()) ?? {}
    if (cause && !secret) this.results.note(call.location, `the credentials are not known, as ${cause}`)
    this.noteEnclosure(call)
    const texts = [given.source, given.mountPoint, given.encryption, ...Object.entries(given.configs).flat()]
    return { texts, mount: true, credentials: Boolean(mount.credentials) }
  }

  private unmount(call: Call): void {
    const [argument] = call.args()
    const path = textOf(argument && this.evaluator.value(argument.value)).replace(/\/$/, '')
    const mount = this.results.mounts.findLast(({ mountName }) => path.endsWith(`/mnt/${mountName}`))
    if (mount?.location.file !== call.location.file) return
    this.results.note(call.location, `/mnt/${mount.mountName} is unmounted here: drop its manifest if it was temporary`)
  }

  private settings(call: Call, path: string): Imported | undefined {
    const args = call.args().map((argument) => this.evaluator.value(argument.value))
    // setAll and config(map=...) take several at once.
    const pairs = args[0] instanceof Map ? [...args[0]] : Array.isArray(args[0]) ? args[0] : [args]
    const texts = pairs.flatMap((pair) => (Array.isArray(pair) ? this.setting(call, path, pair) : []))
    return texts.length > 0 ? { texts, credentials: texts.some((text) => SECRET_PROPERTY.test(text)) } : undefined
  }

  /** Returns the name and the value, if it is a setting of S3. */
  private setting(call: Call, path: string, [first, value]: Value[]): string[] {
    const name = textOf(first)
    const mayHideOne = value !== undefined && isOneGap(name) && /conf/i.test(path)
    if (!S3_PROPERTY.test(name) && !mayHideOne) return []
    known("the property's name", name)
    const looped = call.within.includes('loop')
      ? new Untranslatable(`${name} is set in a loop: set it once`)
      : undefined
    addSetting(name, looped ?? whyUnknown(name, value) ?? textOf(value), call.location, this.results)
    this.noteEnclosure(call)
    return [name, textOf(value)]
  }

  /** An init script that a notebook writes, or SQL's SET. */
  private script(call: Call, cell: Cell): Imported | undefined {
    const texts = call.args().map(({ value }) => textOf(this.evaluator.value(value)))
    const script = texts.find((text) => S3_PROPERTY.test(text))
    if (script === undefined) {
      if (texts[0]?.includes('/databricks/init')) known('the init script', texts[1])
      return undefined
    }
    const cluster = texts.map((text) => CLUSTER_SCRIPT.exec(text)?.[1]).find(Boolean)
    if (cluster) known("the cluster in the init script's path", cluster)
    // As a shell variable, a gap is reported if a setting needs it.
    const lines = withoutGaps(script, '${unknown}').split('\n')
    const written = cell.text.split('\n').map((line) => line.trim())
    const locationAt = (line: number) => {
      const [name = lines[line - 1]!.trim()] = /fs\.s3[\w.-]+/.exec(lines[line - 1]!) ?? []
      const found = written.flatMap((text, at) => (text.includes(name) ? [cell.locationAt(at + 1)] : []))
      return found.find((location) => location.line >= call.location.line) ?? found.at(-1) ?? call.location
    }
    const before = this.results.settings.length
    readSettings(lines.join('\n'), locationAt, this.results)
    for (const setting of this.results.settings.slice(before)) setting.cluster = cluster
    this.noteEnclosure(call)
    return { texts: [script], mount: true, credentials: true }
  }

  private noteEnclosure({ location, within }: Call): void {
    const enclosure = within.at(-1)
    if (enclosure)
      this.results.note(location, `this call is inside a ${enclosure}, and is taken as made: check that it is`)
  }
}

function whyUnknown(what: string, value: Value | undefined, otherwise = ''): Untranslatable | undefined {
  const gap = firstGap(textOf(value))
  return gap && new Untranslatable(`${what} cannot be worked out, as ${gap.cause}: write it as a literal${otherwise}`)
}

function known(what: string, value: Value | undefined, otherwise = ''): string {
  const error = whyUnknown(what, value, otherwise)
  if (error) throw error
  return textOf(value)
}

/** Only the credentials may have gaps, since they are not copied anyway. */
function knownSource(text: string): string {
  if (!firstGap(text) || OTHER_CLOUD.test(text)) return text
  try {
    known('the source', splitSource(text).source, OR_LIST)
  } catch (error) {
    if (error instanceof MountOptionError) known('the source', text, OR_LIST)
    throw error
  }
  return text
}

function knownConfigs(configs: Value): Record<string, string> {
  if (!(configs instanceof Map)) {
    known('extra_configs', configs)
    throw new Untranslatable('extra_configs is not a map: write it as one')
  }
  return Object.fromEntries(
    [...configs].map(([name, value]) => [
      known('a name in extra_configs', name),
      SECRET_PROPERTY.test(name) || !S3_PROPERTY.test(name) ? textOf(value) : known(name, value),
    ]),
  )
}

function secretScope({ accessKeyId, secretAccessKey, sessionToken }: Credentials): SecretRef | undefined {
  const texts = [accessKeyId, secretAccessKey, ...(sessionToken ? [sessionToken] : [])]
  const secrets = texts.map((text) => (isOneGap(text) ? firstGap(text)?.secret : undefined))
  const [id, secret, token] = secrets
  if (!id || !secret || secrets.some((entry) => entry?.scope !== id.scope)) return undefined
  return {
    name: id.scope,
    accessKeyIdKey: id.key,
    secretAccessKeyKey: secret.key,
    ...(token && { sessionTokenKey: token.key }),
  }
}
