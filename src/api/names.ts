export const GROUP = 's3mount.dev'
export const API_VERSION = `${GROUP}/v1`

export const CSI_DRIVER = GROUP
/** The one volume that the webhook adds to a pod. */
export const VOLUME_NAME = 's3mount'
export const DEFAULT_ROOT = '/mnt'
/** The folder of our own files, beside the mounts. */
export const META_DIRECTORY = '.s3mount'

export const CLUSTER_LABEL = `${GROUP}/cluster`
export const MOUNTS_READY = `${GROUP}/MountsReady`

export const annotation = {
  refresh: `${GROUP}/refresh`,
  require: `${GROUP}/require`,
  root: `${GROUP}/root`,
  skipContainers: `${GROUP}/skip-containers`,
} as const

/** Reads an annotation that lists names, separated by commas or lines. */
export function listedNames(value: string | undefined): string[] {
  return (value ?? '')
    .split(/[,\n]/)
    .map((name) => name.trim())
    .filter((name) => name !== '')
}
