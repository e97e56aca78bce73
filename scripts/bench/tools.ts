// The file systems that race, and how each is started.
import type { Env } from '../host/command.ts'
import type { Lab } from './lab.ts'

export const TOOLS = {
  s3mount: 's3mount',
  's3mount-5m': 's3mount, TTL 5 min',
  mountpoint: 'Mountpoint',
  geesefs: 'geesefs',
  rclone: 'rclone',
  'rclone-cache': 'rclone, cache',
  s3fs: 's3fs',
  limit: 'Limit',
}
export type Tool = keyof typeof TOOLS
export type Mounter = Exclude<Tool, 'limit'>

export const PEERS = ['mountpoint', 'geesefs', 'rclone', 'rclone-cache', 's3fs'] as const
export const isPeer = (tool: Tool): boolean => PEERS.some((peer) => peer === tool)

export interface Source {
  endpoint: string
  bucket: string
  /** The reader seeks, so a peer may take settings that suit that better. */
  seeks?: boolean | undefined
  /** Whether to turn on the tool's caches. */
  cached?: boolean | undefined
}

interface Mounting extends Source, Pick<Lab, 'programs' | 'store'> {
  path: string
  /** An empty folder. */
  cacheDir: string
}

type Command = [argv: string[], env: Env]

const words = (text: string): string[] => text.split(/\s+/)

const RCLONE = words(`--s3-provider=Other --s3-chunk-size=16M --s3-upload-concurrency=8 --s3-no-head
  --s3-no-check-bucket --s3-use-multipart-etag=false --use-server-modtime --size-only --ignore-checksum --no-checksum
  --checkers=64 --disable-http2 --config=/dev/null`)
const RCLONE_IN_ORDER = words('--vfs-read-chunk-streams=8 --vfs-read-chunk-size=8M')
const RCLONE_SEEKING = words('--vfs-read-chunk-streams=4 --vfs-read-chunk-size=2M --buffer-size=0')
const S3FS = 'use_path_request_style,parallel_count=16,multipart_size=16,multireq_max=64,max_stat_cache_size=200000'

function engine({ programs, store, bucket, path, endpoint, cached, cacheDir }: Mounting, ...flags: string[]): Command {
  if (cached) flags.push('--revalidate=after-ttl', '--cache-ttl=1m', `--disk-cache=${cacheDir}`)
  return [[programs.engine, 'mount', `s3://${bucket}`, path, `--endpoint=${endpoint}`, '--path-style', ...flags], store]
}

function rclone({ programs, store, bucket, path, endpoint, seeks }: Mounting, ...flags: string[]): Command {
  flags.push(...RCLONE, ...(seeks ? RCLONE_SEEKING : RCLONE_IN_ORDER), `--ca-cert=${store.AWS_CA_BUNDLE}`)
  const env = {
    RCLONE_S3_ACCESS_KEY_ID: store.AWS_ACCESS_KEY_ID,
    RCLONE_S3_SECRET_ACCESS_KEY: store.AWS_SECRET_ACCESS_KEY,
    RCLONE_S3_REGION: store.AWS_REGION,
  }
  return [[programs.rclone, 'mount2', `:s3:${bucket}`, path, `--s3-endpoint=${endpoint}`, ...flags], env]
}

export const COMMANDS: Record<Mounter, (mounting: Mounting) => Command> = {
  s3mount: (mounting) => engine(mounting),
  's3mount-5m': (mounting) => engine(mounting, '--cache-ttl=5m'),
  // Without its cache, rclone's close waits for the upload.
  rclone: (mounting) => rclone(mounting, '--vfs-cache-mode=off'),
  'rclone-cache': (mounting) => rclone(mounting, '--vfs-cache-mode=full', `--cache-dir=${mounting.cacheDir}`),
  s3fs({ store, bucket, path, endpoint, cached, cacheDir }) {
    const cache = cached ? `,use_cache=${cacheDir}` : ''
    const env = {
      AWSACCESSKEYID: store.AWS_ACCESS_KEY_ID,
      AWSSECRETACCESSKEY: store.AWS_SECRET_ACCESS_KEY,
      CURL_CA_BUNDLE: store.AWS_CA_BUNDLE,
    }
    return [['s3fs', bucket, path, '-f', '-o', `url=${endpoint},endpoint=${store.AWS_REGION},${S3FS}${cache}`], env]
  },
  mountpoint({ programs, store, bucket, path, endpoint, cached, cacheDir }) {
    const flags = words('--foreground --force-path-style --allow-delete --allow-overwrite --maximum-throughput-gbps=10')
    if (cached) flags.push(`--cache=${cacheDir}`)
    return [
      [programs.mountpoint!, bucket, path, `--endpoint-url=${endpoint}`, `--region=${store.AWS_REGION}`, ...flags],
      store,
    ]
  },
  geesefs({ programs, store, bucket, path, endpoint, cached, cacheDir }) {
    const flags = words('-f --list-type=2 --no-detect --no-expire-multipart')
    if (cached) flags.push(`--cache=${cacheDir}`)
    return [
      [programs.geesefs!, ...flags, `--endpoint=${endpoint}`, `--region=${store.AWS_REGION}`, bucket, path],
      { ...store, SSL_CERT_FILE: store.AWS_CA_BUNDLE },
    ]
  },
}
