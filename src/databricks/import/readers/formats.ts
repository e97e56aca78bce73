import { extname } from 'node:path'
import type { SourceLocation } from '../location.ts'
import { MentionIndex } from '../mentions.ts'
import { Untranslatable, type ImportResults } from '../results.ts'
import { readJson } from './json.ts'
import { isPrinted, readPrinted } from './listing.ts'
import { exportedCells, readCells } from './notebook.ts'
import { MOUNT_IN_TEXT, readSettings, S3_PROPERTY } from './settings.ts'
import { readTable } from './table.ts'

const BY_EXTENSION: Record<string, string> = {
  '.py': 'python',
  '.scala': 'scala',
  '.sc': 'scala',
  '.sql': 'sql',
  '.r': 'r',
}
const BY_COMMENT: Record<string, string> = { '#': 'python', '//': 'scala', '--': 'sql' }
const JSON_START = /^(\{\s*["}]|\[\s*(\{|\[\s*"|\]))/
const CODE = /\bdbutils\.fs\.(mount|updateMount|put)\s*\(|\.(set|setAll|config|setConf)\(/

/** Tells the kind of a file by what it holds, and reads it. The name counts only for code and JSON. */
export function readText(text: string, file: string, results: ImportResults): void {
  const locationAt = (line: number): SourceLocation => ({ file, line })
  const mentions = new MentionIndex(text, locationAt, results)
  const start = text.trimStart()
  const language = languageOf(start, file)
  if (/^<(!doctype\s+)?html/i.test(start) || /\.html?$/i.test(file)) {
    throw new Untranslatable('this is HTML: export the notebook as source')
  }
  if (JSON_START.test(start) || /\.(ipynb|jsonl?)$/i.test(file)) readJson(text, file, results)
  else if (language) readCells(exportedCells(text, file, language), results)
  else if (isPrinted(text)) return readPrinted(text, file, mentions, results)
  else if (!start.startsWith('#!') && readTable(text, file, mentions, results)) return
  else if (S3_PROPERTY.test(text) || MOUNT_IN_TEXT.test(text) || /^(#!|[ \t]*spark\.)|<configuration/m.test(text)) {
    readSettings(text, locationAt, results)
  } else {
    throw new Untranslatable(
      start === ''
        ? 'the file is empty: export it again'
        : 'this is no notebook, Spark setting or list of mounts: a table needs the columns mountPoint and source',
    )
  }
  // Those readers track the mentions themselves, for each document, cell or script.
  mentions.markRead(0, text.length)
}

function languageOf(text: string, file: string): string | undefined {
  const [, comment = ''] = /^(#|\/\/|--) Databricks notebook source/.exec(text) ?? []
  const stated = BY_EXTENSION[extname(file).toLowerCase()] ?? BY_COMMENT[comment]
  if (stated || /^#!.*sh\b/.test(text) || /\.(sh|conf)$/.test(file) || !CODE.test(text)) return stated
  return /^[ \t]*(va[lr] |\/\/)|\bMap\(|[(, ]s"/m.test(text) ? 'scala' : 'python'
}
