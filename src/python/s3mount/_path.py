"""Paths that are given to dbutils.fs, looked up in the pod's mounts."""

from __future__ import annotations

import os
import re
from typing import Any

from . import _pod
from ._pod import ROOT


def is_within(path: str, directory: str) -> bool:
    return path == directory or path.startswith(directory.rstrip("/") + "/")


def dbfs_path(local: str) -> str:
    return "/mnt" + local[len(ROOT) :]


def _normalise(path: str) -> str:
    return os.path.normpath("/" + path.lstrip("/"))


class DbutilsPath:
    """`shown` is the path as results and errors show it, with its scheme, and `local` is the path in the pod."""

    def __init__(self, shown: str, local: str, mounts: list[dict[str, Any]]) -> None:
        self.shown = shown
        self.local = local
        self.mounts = mounts
        self.mount = next((mount for mount in mounts if is_within(local, mount["mountPoint"])), None)

    @staticmethod
    def of(text: str) -> DbutilsPath:
        """As on Databricks, a path with no scheme is a dbfs: path."""
        text = os.fspath(text)
        uri = re.match(r"([A-Za-z][A-Za-z0-9+.-]*):(?=/)", text)
        scheme, rest = (uri[1].lower(), text[uri.end() :]) if uri else ("dbfs", text)
        if scheme not in ("dbfs", "file"):
            # The rest may hold credentials.
            raise ValueError(f"dbutils.fs takes dbfs: and file: paths, not {scheme}:. Mount the bucket, and use /mnt.")
        if uri and re.match("//[^/]", rest):
            raise ValueError(f"A {scheme}: path names no host. Write it with one slash after the colon.")
        path = _normalise(rest)
        if is_within(path, "/dbfs"):
            scheme, path = "dbfs", _normalise(path[len("/dbfs") :])
        if scheme == "file":
            # A link on the way must not hide that the path is in a mount, or above one.
            parent, name = os.path.split(path)
            return DbutilsPath(f"file:{path}", _normalise(f"{os.path.realpath(parent)}/{name}"), _pod.mounts())
        start = next((start for start in (ROOT, "/mnt") if is_within(path, start)), "")
        return DbutilsPath(f"dbfs:{path}", _normalise(ROOT + path[len(start) :]), _pod.mounts())

    @property
    def name(self) -> str:
        return os.path.basename(self.shown.partition(":")[2])

    def child(self, name: str) -> DbutilsPath:
        return DbutilsPath(f"{self.shown.rstrip('/')}/{name}", os.path.join(self.local, name), self.mounts)

    def resolved(self) -> DbutilsPath:
        """Mounts hold no links."""
        return self if self.mount else DbutilsPath(self.shown, os.path.realpath(self.local), self.mounts)

    def address(self) -> str:
        """The same for every path to one object, also through two mounts of a bucket."""
        resolved = self.resolved()
        if not resolved.mount:
            return resolved.local
        return str(resolved.mount["source"]).rstrip("/") + resolved.local[len(resolved.mount["mountPoint"]) :]

    def is_mount_point(self) -> bool:
        return self.mount is not None and self.mount["mountPoint"] == self.local

    def is_in_dbfs_root(self) -> bool:
        """Whether it is written without /mnt, as /x or dbfs:/x."""
        scheme, _, path = self.shown.partition(":")
        return scheme == "dbfs" and not is_within(path, "/mnt") and not is_within(path, ROOT)

    def leads_to_mounts(self) -> bool:
        points = [ROOT, *(mount["mountPoint"] for mount in self.mounts)]
        return not self.mount and any(is_within(point, self.local) for point in points)

    def is_in_own_volume(self) -> bool:
        """Whether the path is below the root, and in something that is there without being a mount."""
        if self.mount or self.leads_to_mounts() or not is_within(self.local, ROOT):
            return False
        step = DbutilsPath("", ROOT, self.mounts)
        for name in self.local[len(ROOT) + 1 :].split("/"):
            step = step.child(name)
            if not step.leads_to_mounts():
                break
        return os.path.lexists(step.local)

    def require_reachable(self) -> DbutilsPath:
        if self.mount or self.leads_to_mounts() or not is_within(self.local, ROOT) or self.is_in_own_volume():
            return self
        if is_within(self.shown, "dbfs:/databricks/init"):
            raise ValueError(
                f"{self.shown}: no init script runs here. Set encryption for all pods with a ClusterEncryptionPolicy,"
                " which `kubectl s3mount import SCRIPT` writes from the script."
            )
        known = ", ".join(dbfs_path(mount["mountPoint"]) for mount in self.mounts) or "none"
        raise not_found(f"{self.shown} is not in a mount. This pod's mounts: {known}. For its own disk, write file:/")

    def require_writable(self) -> DbutilsPath:
        if self.require_reachable().mount and self.mount and self.mount["readOnly"]:
            raise PermissionError(f"Cannot change {self.shown}: S3Mount {self.mount['name']} is read-only.")
        if self.is_in_dbfs_root():
            raise ValueError(
                f"Cannot change {self.shown}: on Databricks that path is in the DBFS root, and not in a mount."
                f" To change the mount, write {dbfs_path(self.local)}"
            )
        return self

    def stat(self, follow: bool = True) -> os.stat_result | None:
        """None only if nothing is there. Unlike with `os.path.exists`, a failure of the store is an error."""
        try:
            return os.stat(self.local, follow_symlinks=follow)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def existing(self, follow: bool = True) -> os.stat_result:
        status = self.require_reachable().stat(follow)
        if status is None:
            raise not_found(f"No such file or directory: {self.shown}")
        return status


def not_found(message: str) -> FileNotFoundError:
    # Notebooks tell a missing file by these words, which Databricks passes on from its JVM.
    return FileNotFoundError(f"java.io.FileNotFoundException: {message}")
