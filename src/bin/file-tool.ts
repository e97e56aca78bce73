import { runFileTool } from '../cli/tool-pod/file-tool.ts'

process.exitCode = await runFileTool(process.argv.slice(2))
process.stdin.destroy()
