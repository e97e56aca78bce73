import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect } from 'vitest'
import { output } from '../support/command.ts'
import { test } from './mounted.ts'

const env = {
  ...process.env,
  LC_ALL: 'C.UTF-8',
  GIT_CONFIG_GLOBAL: '/dev/null',
  ...Object.fromEntries(
    ['AUTHOR', 'COMMITTER'].flatMap((role) => [
      [`GIT_${role}_NAME`, 'test'],
      [`GIT_${role}_EMAIL`, 'test@example.com'],
    ]),
  ),
}

// Not the option `cwd`: Node would wait for the child's chdir, and so stop every other test, while the mount answers.
const shell = (dir, script, ...args) =>
  output(['bash', '-euo', 'pipefail', '-c', `cd "$0"; ${script}`, dir, ...args], '', { env })
const python = (dir, program) => shell(dir, 'python3 -c "$1"', program)

/** A local tree with odd names, an empty file, an empty folder and a file of several parts. */
const TREE = `
  mkdir -p tree/a/b 'tree/sp ace+%20#?' tree/empty
  seq 2500000 > tree/a/big; : > tree/a/nothing
  for n in $(seq 12); do echo $n > tree/a/b/$n; done
  echo odd > 'tree/sp ace+%20#?/日本語 é&=.txt'
`

const SCRIPTS = {
  redirections: `
    echo one > f; echo two >> f; { echo a; /bin/echo b; (echo c); } > g; echo longer-than-before > g
    exec 3<> f; read -r line <&3; echo TWO >&3; exec 3>&-; cat f g | tee h | wc -c; : > empty`,
  'cp, mv and rm': `
    cp -r "$1/tree" .; cp -a tree/a copy; mv copy moved; mv moved/b/1 moved/b/2; mv -n moved/b/3 moved/b/4 || true
    rm -r tree/a/b; rmdir tree/empty; find . | sort; cmp moved/big tree/a/big`,
  'dd, truncate and split': `
    cp "$1/tree/a/big" f; printf patch | dd of=f bs=1 seek=9000000 conv=notrunc,fsync status=none
    truncate -s 12000000 f; truncate -s +100 f; echo end >> f; split -b 5M f part-; sha256sum *; tail -c 4 f`,
  'sed, sort, install and mktemp': `
    seq 1000 > f; sed -i s/1/x/ f; sort -o f f; install -D -m 600 f d/e/f; t=$(mktemp -p .); echo t > "$t"; mv "$t" t
    touch new f; head -3 d/e/f; stat -c '%n %s' f new t`,
  tar: `
    tar -C "$1" -cf - tree | tar -xf -; tar --sort=name --mtime=@0 --mode=755 -cf all.tar tree; gzip -nk all.tar
    mkdir again; tar -C again -xzf all.tar.gz; tar -tf all.tar`,
  rsync: `
    rsync -a "$1/tree/" copy/; echo stale > copy/a/b/1; echo extra > copy/extra; echo more >> copy/a/big
    rsync -a --checksum --delete "$1/tree/" copy/; rsync -r --inplace copy/a/ inplace/; diff -r "$1/tree" copy`,
}

describe.concurrent('the bucket, the moment that a tool exits,', { timeout: 180_000 }, () => {
  test.for(Object.keys(SCRIPTS))('is what a local disk would be after %s', async (name, { mounted }) => {
    const local = join(mounted.scratch, 'local')
    mkdirSync(local)
    await shell(mounted.scratch, TREE)
    const expected = await shell(local, SCRIPTS[name], mounted.scratch)
    expect(await shell(mounted.dir, SCRIPTS[name], mounted.scratch)).toBe(expected)
    expect(await output(['diff', '-r', local, await mounted.download()])).toBe('')
  })

  test('holds a sound git repository', async ({ mounted }) => {
    await shell(
      mounted.dir,
      `git init -q -b main --template= .; seq 100 > a; mkdir d; echo b > d/b; git add .; git commit -qm first
       git checkout -qb side; git mv d e; echo c >> a; git commit -qam second
       git checkout -q main; echo f > f; git add f; git commit -qm third; git merge -q side -m merged
       git gc -q; test -z "$(git status --porcelain)"`,
    )
    const script = 'git fsck --strict; git status --porcelain; git log -1 --format=%s; git ls-files; tail -1 a'
    expect(await shell(await mounted.download(), script)).toBe('merged\na\ne/b\nf\nc')
  })

  test.for(['delete', 'wal'])('holds a sound SQLite database in journal mode %s', async (mode, { mounted }) => {
    const sqlite = (dir, sql) => shell(dir, 'sqlite3 -bail db "$1"', sql)
    await sqlite(
      mounted.dir,
      `pragma journal_mode=${mode}; create table t(n primary key, pad);
       insert into t select value, randomblob(1000) from generate_series(1, 10000);`,
    )
    await sqlite(mounted.dir, 'begin; delete from t; rollback; delete from t where n % 2 = 0; vacuum;')
    expect(await mounted.bucket.keys()).toEqual(['db'])
    expect(await sqlite(await mounted.download(), 'pragma integrity_check; select count(*), sum(n) from t')).toBe(
      'ok\n5000|25000000',
    )
  })

  test('holds what zipfile wrote and then appended', async ({ mounted }) => {
    await python(
      mounted.dir,
      `import random, zipfile
with zipfile.ZipFile("a.zip", "w") as z:
    z.writestr("big", random.Random(1).randbytes(20_000_000))
with zipfile.ZipFile("a.zip", "a", zipfile.ZIP_DEFLATED) as z:
    z.writestr("d/small", "small")
zipfile.ZipFile("a.zip").extract("d/small")`,
    )
    const check = `import random, zipfile
z = zipfile.ZipFile("a.zip")
print(z.testzip(), z.read("big") == random.Random(1).randbytes(20_000_000), open("d/small").read())`
    expect(await python(await mounted.download(), check)).toBe('None True small')
  })

  test('holds what pandas and pyarrow wrote, and they read it back', async ({ mounted }) => {
    const frame = `import pandas as pd, pyarrow as pa, pyarrow.feather, pyarrow.parquet as pq
frame = pd.DataFrame({"n": range(200_000), "part": ["a b", "é"] * 100_000})
`
    const read = `${frame}
with pa.memory_map("t.arrow") as mapped:
    arrow = pa.ipc.open_file(mapped).read_pandas()
parts = pd.read_parquet("parts").sort_values("n", ignore_index=True).astype({"part": "str"})
copies = [pd.read_csv("t.csv"), pd.read_csv("t.csv.gz"), pq.read_table("t.parquet", memory_map=True).to_pandas(), arrow, parts]
print([frame.equals(copy) for copy in copies])`
    await python(
      mounted.dir,
      `${frame}
frame[:10].to_csv("t.csv", index=False)
frame[10:].to_csv("t.csv", index=False, header=False, mode="a")
frame.to_csv("t.csv.gz", index=False)
frame.to_parquet("t.parquet", row_group_size=50_000)
frame.to_feather("t.arrow")
frame[:7].to_parquet("parts", partition_cols=["part"])
frame.to_parquet("parts", partition_cols=["part"], existing_data_behavior="delete_matching")`,
    )
    for (const dir of [await mounted.download(), mounted.dir]) {
      expect(await python(dir, read)).toBe('[True, True, True, True, True]')
    }
  })
})
