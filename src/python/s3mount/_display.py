"""Prints results as tables."""

from __future__ import annotations

from typing import Any

ROW_LIMIT = 1000


def display(value: Any) -> None:
    """Prints a Spark DataFrame, or the result of `ls` or `mounts`, as a table. Anything else is printed as it is."""
    if hasattr(value, "sparkSession") and hasattr(value, "show"):
        value.show(ROW_LIMIT, truncate=False)
    elif isinstance(value, list) and value and all(hasattr(row, "_fields") for row in value):
        rows = [value[0]._fields, *([str(cell) for cell in row] for row in value[:ROW_LIMIT])]
        widths = [max(map(len, column)) for column in zip(*rows)]
        for row in rows:
            print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
        if len(value) > ROW_LIMIT:
            print(f"and {len(value) - ROW_LIMIT} more rows")
    else:
        print(value)
