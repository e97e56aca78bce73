/** Items in groups, such as pods by node. An item may be in several groups. */
export class Indexer<T> {
  readonly #groupsOf: (item: T) => string[]
  readonly #groups = new Map<string, Set<T>>()

  constructor(groupsOf: (item: T) => string[]) {
    this.#groupsOf = groupsOf
  }

  groups(): string[] {
    return [...this.#groups.keys()]
  }

  get(group: string): T[] {
    return [...(this.#groups.get(group) ?? [])]
  }

  /** `before` must be the very object that was added. */
  replace(before: T | undefined, after: T | undefined): void {
    for (const group of before ? this.#groupsOf(before) : []) {
      const items = this.#groups.get(group)
      if (before && items?.delete(before) && items.size === 0) this.#groups.delete(group)
    }
    if (!after) return
    for (const group of this.#groupsOf(after))
      this.#groups.set(group, (this.#groups.get(group) ?? new Set<T>()).add(after))
  }
}
