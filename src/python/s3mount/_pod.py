"""What the node's agent tells this pod, in mounts.json."""

from __future__ import annotations

import json
import os
from typing import Any

# This file is ROOT/.s3mount/python/s3mount/_pod.py.
ROOT = os.path.abspath(os.path.join(__file__, "../../../.."))


def _read() -> Any:
    path = f"{ROOT}/.s3mount/mounts.json"
    try:
        with open(path, encoding="utf-8") as file:
            return json.load(file)
    except FileNotFoundError:
        raise OSError(f"{path} is missing: dbutils works only in a pod with the label s3mount.dev/cluster") from None


def mounts() -> list[dict[str, Any]]:
    return list(_read()["mounts"])


def only() -> list[str]:
    """The names in the pod's annotation s3mount.dev/only. Empty if it takes every S3Mount."""
    return list(_read().get("only", []))


def identity() -> dict[str, str]:
    """The pod's `namespace`, `name` and `serviceAccount`."""
    return dict(_read()["pod"])
