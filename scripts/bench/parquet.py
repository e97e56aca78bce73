"""Usage: parquet.py write FILE ROWS | parquet.py read FILE. Prints JSON."""

import json
import sys
import time

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

COLUMNS = 20
WANTED = (3, 11)
NAMES = [f"c{column}" for column in WANTED]


def fingerprint(table: pa.Table) -> list[int]:
    return [pc.sum(table[name].combine_chunks().view(pa.uint64())).as_py() % 2**50 for name in NAMES]


def write(path: str, rows: int) -> dict[str, object]:
    table = pa.table({f"c{column}": pc.random(rows, initializer=column) for column in range(COLUMNS)})
    pq.write_table(table, path, use_dictionary=False)
    metadata = pq.read_metadata(path)
    chunks = [metadata.row_group(group).column(column) for group in range(metadata.num_row_groups) for column in WANTED]
    ranges = [(chunk.data_page_offset, chunk.data_page_offset + chunk.total_compressed_size) for chunk in chunks]
    return {"ranges": ranges, "fingerprint": fingerprint(table)}


def read(path: str) -> dict[str, object]:
    # The first read in a process loads libraries and starts threads.
    sample = pa.BufferOutputStream()
    pq.write_table(pa.table({"x": pc.random(1), "y": pc.random(1)}), sample)
    pq.ParquetFile(pa.BufferReader(sample.getvalue()), pre_buffer=True).read()
    start = time.perf_counter()
    table = pq.ParquetFile(path, pre_buffer=True).read(columns=NAMES)
    return {"seconds": time.perf_counter() - start, "fingerprint": fingerprint(table)}


if __name__ == "__main__":
    print(json.dumps(write(sys.argv[2], int(sys.argv[3])) if sys.argv[1] == "write" else read(sys.argv[2])))
