import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { cached } from '../host/cache.ts'
import { capture } from '../host/command.ts'
import { needPackages, PACKAGES } from '../host/debian.ts'
import { step } from '../host/progress.ts'

/** The `bin` directory of a virtual environment with these packages from PyPI. */
export async function pythonEnvironment(name: string, what: string, requirements: string[]): Promise<string> {
  const venv = await cached(name, requirements, async (dir) => {
    await needPackages(PACKAGES.python)
    await step(`Installing ${what} from PyPI (once)`, async () => {
      await capture(['python3', '-m', 'venv', dir])
      await capture([join(dir, 'bin/pip'), 'install', '--no-compile', '--disable-pip-version-check', ...requirements])
    })
  })
  return join(venv, 'bin')
}

/** The directory of a `python3` that has pandas and pyarrow. */
export function dataToolsDir(): Promise<string> {
  return pythonEnvironment('data-tools', 'pandas and pyarrow', ['pandas==3.1.2', 'pyarrow==26.0.1'])
}

/** A pip with setuptools beside it, which it needs to read a source archive. */
async function pip(): Promise<string[]> {
  const bin = await pythonEnvironment('setuptools', 'setuptools', ['setuptools==80.9.0'])
  return [join(bin, 'pip'), '--disable-pip-version-check']
}

/** A directory for PYTHONPATH with these packages from PyPI. */
async function pythonPackages(name: string, what: string, requirements: string[]): Promise<string> {
  const command = await pip()
  return cached(name, requirements, async (dir) => {
    await step(`Installing ${what} from PyPI (once)`, () =>
      capture([...command, 'install', `--target=${dir}`, ...requirements]),
    )
  })
}

export const AWS_TOOLS = ['awscli==1.46.2', 'boto3==1.44.5']

/** A directory for PYTHONPATH with boto3 and the AWS CLI. */
export function awsToolsDir(): Promise<string> {
  return pythonPackages('aws-tools', 'boto3 and the AWS CLI', AWS_TOOLS)
}

/** Where this machine's Python is installed. */
export async function pythonHome(): Promise<{ program: string; library: string }> {
  const script = 'import os, sys; print(os.path.realpath(sys.executable), os.path.dirname(os.__file__), sep="\\n")'
  const [program = '', library = ''] = (await capture(['python3', '-c', script])).split('\n')
  return { program, library }
}

/** The directory of ruff and mypy. */
export function pythonLintersDir(): Promise<string> {
  return pythonEnvironment('python-linters', 'ruff and mypy', ['ruff==0.17.5', 'mypy==2.4.1'])
}

/** Downloads a package's source archive into the empty directory `dir`, and returns its path. */
export async function fetchSource(requirement: string, dir: string): Promise<string> {
  const flags = ['--no-deps', '--no-binary=:all:', '--no-build-isolation', '--no-cache-dir', `--dest=${dir}`]
  await capture([...(await pip()), 'download', ...flags, requirement])
  const [archive = ''] = await readdir(dir)
  return join(dir, archive)
}
