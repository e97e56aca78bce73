import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parsers } from 'prettier/plugins/markdown'
import { expect, test } from 'vitest'

const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
  encoding: 'utf8',
})
  .split('\0')
  .filter((file) => file && existsSync(file))

const flatten = (node) => [node, ...(node.children ?? []).flatMap(flatten)]

/** The nodes of each Markdown file's syntax tree, by path. */
const pages = new Map()
for (const file of files.filter((name) => name.endsWith('.md'))) {
  pages.set(file, flatten(await parsers.markdown.parse(readFileSync(file, 'utf8'), {})))
}

/** The anchors that GitHub gives a page's headings. It numbers the repeats of a heading. */
function anchorsOf(nodes) {
  const slugs = nodes
    .filter(({ type }) => type === 'heading')
    .map((heading) => flatten(heading).map(({ value = '' }) => value))
    .map((texts) => texts.join('').toLowerCase())
    .map((text) => text.replaceAll(/[^\p{L}\p{N}_ -]/gu, '').replaceAll(' ', '-'))
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length
    return earlier === 0 ? slug : `${slug}-${earlier}`
  })
}

function resolves(path, anchor) {
  if (!existsSync(path)) return false
  return anchor === undefined || anchorsOf(pages.get(path) ?? []).includes(anchor)
}

test('every relative link in the Markdown files leads to a file, and to a heading in it', () => {
  const links = [...pages].flatMap(([page, nodes]) =>
    nodes.filter(({ url }) => url && !/^[a-z]+:/.test(url)).map(({ url }) => ({ page, url })),
  )
  const broken = links.filter(({ page, url }) => {
    const [path, anchor] = url.split('#')
    return !resolves(path ? join(dirname(page), path) : page, anchor)
  })
  expect(links).not.toEqual([])
  expect(broken.map(({ page, url }) => `${page}: ${url}`)).toEqual([])
})

test('every page of the manual that a file names exists', () => {
  const mentions = files.flatMap((file) =>
    [...readFileSync(file, 'utf8').matchAll(/(?<![\w-]\/|[\w-])(docs\/[\w/-]+\.md)(?:#([\w-]+))?/g)].map(
      ([text, path, anchor]) => ({ file, text, path, anchor }),
    ),
  )
  const broken = mentions.filter(({ path, anchor }) => !resolves(path, anchor))
  expect(mentions).not.toEqual([])
  expect(broken.map(({ file, text }) => `${file}: ${text}`)).toEqual([])
})

test('every file or folder of the repository that the internals name exists', () => {
  const paths = [...pages]
    .filter(([page]) => page.startsWith('docs/internals/'))
    .flatMap(([page, nodes]) =>
      nodes
        .filter(({ type, value }) => type === 'inlineCode' && /^(src|test|scripts|charts)\/[\w./-]*$/.test(value))
        .map(({ value }) => ({ page, path: value })),
    )
  expect(paths).not.toEqual([])
  expect(paths.filter(({ path }) => !existsSync(path)).map(({ page, path }) => `${page}: ${path}`)).toEqual([])
})
