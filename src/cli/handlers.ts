/** All that help does not need. The bundle holds it as text, since compiling it takes longer than help may. */
export const handlers = {
  mount: async () => (await import('./mount.ts')).mount,
  unmount: async () => (await import('./unmount.ts')).unmount,
  mounts: async () => (await import('./mounts.ts')).mounts,
  refresh: async () => (await import('./refresh.ts')).refresh,
  ls: async () => (await import('./ls.ts')).ls,
  cat: async () => (await import('./cat.ts')).cat,
  put: async () => (await import('./put.ts')).put,
  rm: async () => (await import('./rm.ts')).rm,
  version: async () => (await import('./version.ts')).version,
  explain: async () => (await import('./explain.ts')).explain,
  doctor: async () => (await import('./doctor.ts')).doctor,
  policy: async () => (await import('./policy.ts')).policy,
  runImport: async () => (await import('./import/command.ts')).runImport,
  candidates: async () => (await import('./candidates.ts')).candidates,
}
