import { posix } from 'node:path'

/** A container's mount path as the runtime takes it: absolute, with no dots and no slash at the end. */
export function cleanPath(path: string): string {
  return posix.resolve('/', path)
}

/** The part of `path` below `parent`, if it lies there. */
export function below(parent: string, path: string): string | undefined {
  return path.startsWith(`${parent}/`) ? path.slice(parent.length + 1) : undefined
}

/** Whether two paths are the same, or one lies inside the other. */
export function overlap(a: string, b: string): boolean {
  return a === b || below(a, b) !== undefined || below(b, a) !== undefined
}
