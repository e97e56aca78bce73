import { extname } from 'node:path'
import { Untranslatable, type Findings, type Place } from './findings.ts'
import { readJson } from './json.ts'
import { Ledger } from './ledger.ts'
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
export function readText(text: string, file: string, to: Findings): void {
  const placeAt = (line: number): Place => ({ file, line })
  const ledger = new Ledger(text, placeAt, to)
  const start = text.trimStart()
  const language = languageOf(start, file)
  if (/^<(!doctype\s+)?html/i.test(start) || /\.html?$/i.test(file)) {
    throw new Untranslatable('this is HTML: export the notebook as source')
  }
  if (JSON_START.test(start) || /\.(ipynb|jsonl?)$/i.test(file)) readJson(text, file, to)
  else if (language) readCells(exportedCells(text, file, language), to)
  else if (isPrinted(text)) return readPrinted(text, file, ledger, to)
  else if (!start.startsWith('#!') && readTable(text, file, ledger, to)) return
  else if (S3_PROPERTY.test(text) || MOUNT_IN_TEXT.test(text) || /^(#!|[ \t]*spark\.)|<configuration/m.test(text)) {
    readSettings(text, placeAt, to)
  } else {
    throw new Untranslatable(
      start === ''
        ? 'the file is empty: export it again'
        : 'this is no notebook, Spark setting or list of mounts: a table needs the columns mountPoint and source',
    )
  }
  // Those readers keep ledgers of their own, for each document, cell or script.
  ledger.account(0, text.length)
}

function languageOf(text: string, file: string): string | undefined {
  const [, comment = ''] = /^(#|\/\/|--) Databricks notebook source/.exec(text) ?? []
  const stated = BY_EXTENSION[extname(file).toLowerCase()] ?? BY_COMMENT[comment]
  if (stated || /^#!.*sh\b/.test(text) || /\.(sh|conf)$/.test(file) || !CODE.test(text)) return stated
  return /^[ \t]*(va[lr] |\/\/)|\bMap\(|[(, ]s"/m.test(text) ? 'scala' : 'python'
}
