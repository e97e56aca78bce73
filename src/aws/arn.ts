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

interface Partition {
  name: string
  /** What the names of its regions start with. */
  regions: string
  home: string
  domain: string
}

const COMMERCIAL: Partition = { name: 'aws', regions: '', home: 'us-east-1', domain: 'amazonaws.com' }
const PARTITIONS: Partition[] = [
  { name: 'aws-cn', regions: 'cn-', home: 'cn-north-1', domain: 'amazonaws.com.cn' },
  { name: 'aws-us-gov', regions: 'us-gov-', home: 'us-gov-west-1', domain: 'amazonaws.com' },
  { name: 'aws-eusc', regions: 'eusc-', home: 'eusc-de-east-1', domain: 'amazonaws.eu' },
  { name: 'aws-iso', regions: 'us-iso-', home: 'us-iso-east-1', domain: 'c2s.ic.gov' },
  { name: 'aws-iso-b', regions: 'us-isob-', home: 'us-isob-east-1', domain: 'sc2s.sgov.gov' },
  { name: 'aws-iso-e', regions: 'eu-isoe-', home: 'eu-isoe-west-1', domain: 'cloud.adc-e.uk' },
  { name: 'aws-iso-f', regions: 'us-isof-', home: 'us-isof-south-1', domain: 'csp.hci.ic.gov' },
  COMMERCIAL,
]

function partitionWith(region: string): Partition {
  return PARTITIONS.find(({ regions }) => region.startsWith(regions)) ?? COMMERCIAL
}

export function partitionOf(region: string): string {
  return partitionWith(region).name
}

/** What the host names of the region's services end with. */
export function domainOf(region: string): string {
  return partitionWith(region).domain
}

/** `region`, unless the ARN belongs to another partition, whose credentials would mean nothing there. */
export function regionFor(arn: string | undefined, region: string): string {
  const wanted = PARTITIONS.find(({ name }) => name === parseArn(arn ?? '')?.partition)
  return !wanted || wanted === partitionWith(region) ? region : wanted.home
}
