import { main } from './host/main.ts'
import { buildDist } from './build/dist.ts'

await main(buildDist)
