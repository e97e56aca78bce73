/** Items in groups, such as pods by node. */
export class Index<T> {
  readonly #locate: (item: T) => [group: string, id: string]
  readonly #groups = new Map<string, Map<string, T>>()
  #size = 0

  constructor(locate: (item: T) => [group: string, id: string]) {
    this.#locate = locate
  }

  get size(): number {
    return this.#size
  }

  groups(): string[] {
    return [...this.#groups.keys()]
  }

  list(group: string): T[] {
    return [...(this.#groups.get(group)?.values() ?? [])]
  }

  replace(before: T | undefined, after: T | undefined): void {
    if (before) {
      const [group, id] = this.#locate(before)
      const members = this.#groups.get(group)
      if (members?.delete(id)) this.#size--
      if (members?.size === 0) this.#groups.delete(group)
    }
    if (after) {
      const [group, id] = this.#locate(after)
      const members = this.#groups.get(group) ?? new Map<string, T>()
      if (!members.has(id)) this.#size++
      this.#groups.set(group, members.set(id, after))
    }
  }
}
