"""Secrets as scopes, and which of them a mount's keys were read from."""

from __future__ import annotations

import base64
import re

from . import _kube
from ._spellings import Fields

_REFERENCE_FIELDS = ("accessKeyIdKey", "secretAccessKeyKey", "sessionTokenKey")

# Names only, by scope. The scope that was read last comes last.
_read: dict[str, set[str]] = {}


def note_read(scope: str, key: str) -> None:
    _read[scope] = _read.pop(scope, set()) | {key}


def reference_to(keys: tuple[str, ...]) -> Fields | None:
    """A `secretRef` that gives just these keys, from entries that this process has read. None if there is none."""
    for scope, read in reversed(list(_read.items())):
        try:
            secret = _kube.request("GET", "secrets", f"/{scope}")
        except (_kube.Refusal, PermissionError):
            continue
        data = secret.get("data") or {}
        names = {base64.b64decode(data[key]).decode(errors="replace").strip(): key for key in sorted(read & set(data))}
        found = [names.get(value.strip()) for value in keys]
        # The controller would add a token that it knows by name.
        stray_token = len(keys) < 3 and any(re.search("(session|security)[_.-]*token$", key, re.I) for key in data)
        # Such a Secret goes with its mount.
        owned = any(owner["kind"] == "S3Mount" for owner in secret["metadata"].get("ownerReferences", []))
        if all(found) and not stray_token and not owned:
            return {"name": scope, **dict(zip(_REFERENCE_FIELDS, found))}
    return None
