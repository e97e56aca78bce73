"""Finds the Secret that a mount's credentials came from, among those that this process has read as scopes."""

from __future__ import annotations

import base64
import re

from . import _kube
from ._mount_arguments import JsonObject

_REFERENCE_FIELDS = ("accessKeyIdKey", "secretAccessKeyKey", "sessionTokenKey")

# The names of the entries that were read, by scope. The scope that was read last comes last.
_read: dict[str, set[str]] = {}


def note_read(scope: str, entry: str) -> None:
    _read[scope] = _read.pop(scope, set()) | {entry}


def reference_to(credentials: tuple[str, ...]) -> JsonObject | None:
    """A `secretRef` that gives just these credentials, from entries that were read. None if there is none."""
    for scope, read in reversed(list(_read.items())):
        try:
            secret = _kube.request("GET", "secrets", f"/{scope}")
        except (_kube.ApiError, PermissionError):
            continue
        data = secret.get("data") or {}
        names = {
            base64.b64decode(data[entry]).decode(errors="replace").strip(): entry for entry in sorted(read & set(data))
        }
        found = [names.get(value.strip()) for value in credentials]
        # The controller would add a token that it knows by name.
        stray_token = len(credentials) < 3 and any(
            re.search("(session|security)[_.-]*token$", entry, re.I) for entry in data
        )
        # Such a Secret goes with its mount.
        owned = any(owner["kind"] == "S3Mount" for owner in secret["metadata"].get("ownerReferences", []))
        if all(found) and not stray_token and not owned:
            return {"name": scope, **dict(zip(_REFERENCE_FIELDS, found))}
    return None
