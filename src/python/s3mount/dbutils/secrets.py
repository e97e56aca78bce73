"""A scope is a Secret in the pod's namespace, and a key is one of its entries."""

from __future__ import annotations

import base64
import builtins
import re
from typing import NamedTuple

from .. import _kube, _secret_references


class SecretMetadata(NamedTuple):
    key: str


def get(scope: str, key: str) -> str:
    """An entry as UTF-8 text. Unlike on Databricks, printing it shows it."""
    return getBytes(scope, key).decode(errors="replace")


def getBytes(scope: str, key: str) -> bytes:
    missing = f"Secret does not exist with scope: {scope} and key: {key}"
    entries = _entries(scope, missing)
    if key not in entries:
        raise ValueError(f"{missing}. The scope has: {', '.join(sorted(entries)) or 'no keys'}")
    _secret_references.note_read(scope, key)
    return base64.b64decode(entries[key])


def list(scope: str) -> builtins.list[SecretMetadata]:
    return [SecretMetadata(key) for key in sorted(_entries(scope, f"Scope does not exist: {scope}"))]


def _entries(scope: str, missing: str) -> dict[str, str]:
    if not re.fullmatch(r"[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?", scope):
        raise ValueError(f'{missing}. A scope is a Secret, whose name has lower-case letters, digits, "-" and ".".')
    try:
        return dict(_kube.request("GET", "secrets", f"/{scope}").get("data") or {})
    except _kube.ApiError as error:
        if error.code == 404:
            raise ValueError(f"{missing}. The pod's namespace has no Secret of that name.") from None
        raise
