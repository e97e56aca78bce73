import { main } from './host/main.ts'
import { buildDist } from './image/dist.ts'

await main(buildDist)
