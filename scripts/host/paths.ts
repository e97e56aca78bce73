import { join } from 'node:path'
import { checkout } from '../preflight/paths.mjs'

export { cacheRoot, checkout } from '../preflight/paths.mjs'

export const goModule = join(checkout, 'src')
