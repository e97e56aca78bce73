import { down } from './cluster/lifecycle.ts'
import { main } from './host/main.ts'

await main(down)
