export interface Arn {
  partition: string
  region: string
  account: string
  resource: string
}

export function parseArn(text: string): Arn | undefined {
  const [scheme, partition = '', , region = '', account = '', ...resource] = text.split(':')
  return scheme === 'arn' ? { partition, region, account, resource: resource.join(':') } : undefined
}

export function partitionOf(region: string): string {
  return region.startsWith('cn-') ? 'aws-cn' : region.startsWith('us-gov-') ? 'aws-us-gov' : 'aws'
}

const HOME_REGIONS: Record<string, string> = { aws: 'us-east-1', 'aws-cn': 'cn-north-1', 'aws-us-gov': 'us-gov-west-1' }

/** `region`, unless the ARN belongs to another partition, whose keys would mean nothing there. */
export function regionFor(arn: string | undefined, region: string): string {
  const partition = parseArn(arn ?? '')?.partition
  return partition === undefined || partition === partitionOf(region) ? region : (HOME_REGIONS[partition] ?? region)
}
