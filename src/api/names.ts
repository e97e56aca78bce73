export const GROUP = 's3mount.dev'
export const API_VERSION = `${GROUP}/v1`

export const CSI_DRIVER = GROUP
/** The one volume that the webhook adds to a pod. */
export const VOLUME_NAME = 's3mount'
export const DEFAULT_ROOT = '/mnt'
/** The folder of our own files, beside the mounts. */
export const META_DIRECTORY = '.s3mount'
export const JAR_FILE = 's3mount.jar'

/** The webhook puts our own image in place of this one. The domain can never exist, so nothing else is pulled for it. */
export const TOOLS_IMAGE = 's3mount.invalid/tools'

export const CLUSTER_LABEL = `${GROUP}/cluster`
export const MOUNTS_READY = `${GROUP}/MountsReady`
/** The annotation that the controller writes with that condition. */
export const MOUNTS_STATUS = `${GROUP}/mounts-status`

export const annotation = {
  awsConfig: `${GROUP}/aws-config`,
  dbutils: `${GROUP}/dbutils`,
  jvm: `${GROUP}/jvm`,
  keysInUri: `${GROUP}/keys-in-uri`,
  only: `${GROUP}/only`,
  refresh: `${GROUP}/refresh`,
  require: `${GROUP}/require`,
  root: `${GROUP}/root`,
  skipContainers: `${GROUP}/skip-containers`,
} as const

/** Reads an annotation that is true or false. Undefined if it is absent or anything else. */
export function flag(value: string | undefined): boolean | undefined {
  const word = value?.trim().toLowerCase()
  return word === 'true' || word === 'false' ? word === 'true' : undefined
}

/** Reads an annotation that lists names, separated by commas or lines. */
export function listedNames(value: string | undefined): string[] {
  return (value ?? '')
    .split(/[,\n]/)
    .map((name) => name.trim())
    .filter((name) => name !== '')
}

/** Of its Deployment and its Service. */
export const CONTROLLER_NAME = 's3mount-controller'
