/** A line of an input file. */
export interface SourceLocation {
  file: string
  line: number
  /** In an .ipynb file. Both count from 1. */
  cell?: { number: number; line: number }
}

export function formatLocation({ file, line, cell }: SourceLocation): string {
  return `${file}:${line}${cell ? `: cell ${cell.number}, line ${cell.line}` : ''}`
}

/** Gives the line of an offset in `text`, counted from 1. */
export function lineFinder(text: string): (offset: number) => number {
  const starts = [0]
  for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', end + 1)) starts.push(end + 1)
  return (offset) => countLeading(starts, (start) => start <= offset)
}

/** How many items pass the test, by binary search. Those that pass must come first. */
export function countLeading<T>(items: T[], passes: (item: T) => boolean): number {
  let [low, high] = [0, items.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (passes(items[middle]!)) low = middle + 1
    else high = middle
  }
  return low
}
