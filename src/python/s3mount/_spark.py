"""Asks the Spark of this process, if it has one, whether its settings want another encryption than a mount has."""

from __future__ import annotations

import sys

from ._path import DbutilsPath


def warn_of_encryption(path: DbutilsPath) -> None:
    context = getattr(getattr(sys.modules.get("pyspark"), "SparkContext", None), "_active_spark_context", None)
    if not path.mount or context is None:
        return
    try:
        warning = context._jvm.dev.s3mount.dbutils.SparkSettings.encryptionWarning(path.mount["mountPoint"])
    except Exception:
        # The JVM has ended, or runs without the jar. Files need neither.
        return
    if warning:
        print(f"Warning: {warning}")
