/** An informer's cache that a test fills. Setting a key to undefined deletes it. */
export function cache() {
  const items = new Map()
  const listeners = []
  return {
    get: (key) => items.get(key),
    list: () => [...items.values()],
    get size() {
      return items.size
    },
    onChange: (listener) => listeners.push(listener),
    set(key, item) {
      const before = items.get(key)
      if (item) items.set(key, item)
      else items.delete(key)
      for (const listener of listeners) listener(before, item)
    },
  }
}
