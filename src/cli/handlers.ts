/** All that help does not need. The bundle holds it as text, since compiling it takes longer than help may. */
export const handlers = {
  mount: async () => (await import('./commands/mount/command.ts')).mount,
  unmount: async () => (await import('./commands/unmount.ts')).unmount,
  mounts: async () => (await import('./commands/mounts.ts')).mounts,
  refresh: async () => (await import('./commands/refresh.ts')).refresh,
  ls: async () => (await import('./commands/ls.ts')).ls,
  cat: async () => (await import('./commands/cat.ts')).cat,
  put: async () => (await import('./commands/put.ts')).put,
  rm: async () => (await import('./commands/rm.ts')).rm,
  version: async () => (await import('./commands/version.ts')).version,
  explain: async () => (await import('./commands/explain/command.ts')).explain,
  doctor: async () => (await import('./commands/doctor/command.ts')).doctor,
  policy: async () => (await import('./commands/policy.ts')).policy,
  runImport: async () => (await import('./commands/import.ts')).runImport,
  candidates: async () => (await import('./candidates.ts')).candidates,
}
