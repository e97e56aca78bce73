"""Mounts, and the files in them. A path is /mnt/NAME/…, dbfs:/mnt/NAME/…, or file:/… for the pod's own disk."""

from __future__ import annotations

import errno
import functools
import io
import os
import stat
from typing import Any, Callable, Mapping, NamedTuple, TypeVar, cast

from .. import _file_operations, _mount_operations, _pod
from .._mount_arguments import Credentials, JsonObject, translate_call
from .._path import DbutilsPath, dbfs_path
from .._spark import warn_of_encryption

_Call = TypeVar("_Call", bound=Callable[..., Any])
_DENIED = "Permission denied. In a mount, that is by S3 or KMS: `kubectl get s3mounts` says what is missing"


class FileInfo(NamedTuple):
    path: str
    name: str
    size: int
    modificationTime: int

    def isDir(self) -> bool:
        return self.name.endswith("/")

    def isFile(self) -> bool:
        return not self.isDir()


class MountInfo(NamedTuple):
    mountPoint: str
    source: str
    encryptionType: str


def _file_call(**aliases: str) -> Callable[[_Call], _Call]:
    """Explains a denial, and takes the names that Databricks' SDK has for some arguments."""

    def decorate(call: _Call) -> _Call:
        @functools.wraps(call)
        def explained(*args: Any, **keywords: Any) -> Any:
            aliased = {aliases[name]: keywords.pop(name) for name in aliases if name in keywords}
            try:
                return call(*args, **keywords, **aliased)
            except PermissionError as error:
                if error.errno != errno.EACCES:
                    raise
                raise PermissionError(error.errno, _DENIED, error.filename) from None

        return cast(_Call, explained)

    return decorate


def mount(
    source: str,
    mount_point: str,
    encryption_type: str | None = "",
    owner: str | Mapping[str, object] | None = None,
    extra_configs: Mapping[str, object] | None = None,
) -> bool:
    """Makes an S3Mount for the namespace, and returns when the path works. A failure leaves nothing behind."""
    _mount_operations.create(mount_point, *_translate(source, encryption_type, owner, extra_configs))
    return True


def updateMount(
    source: str,
    mount_point: str,
    encryption_type: str | None = "",
    owner: str | Mapping[str, object] | None = None,
    extra_configs: Mapping[str, object] | None = None,
) -> bool:
    """Gives an existing mount these settings in place of its own. A failure leaves it as it was."""
    _mount_operations.update(mount_point, *_translate(source, encryption_type, owner, extra_configs))
    return True


def _translate(
    source: str, encryption: str | None, owner: object, configs: Mapping[str, object] | None
) -> tuple[JsonObject, Credentials]:
    # Databricks' manual has the configs in fourth place, where its code has the owner.
    return translate_call(source, encryption or "", configs or (owner if isinstance(owner, Mapping) else {}))


def unmount(mount_point: str) -> bool:
    """Deletes the S3Mount, for every pod, and returns when the path is gone here. No object is deleted."""
    _mount_operations.remove(mount_point)
    print(f"{mount_point} has been unmounted.")
    return True


def refreshMounts() -> bool:
    """Returns when this pod has what the namespace has."""
    _mount_operations.refresh()
    return True


def mounts() -> list[MountInfo]:
    """This pod's mounts."""
    infos = []
    for entry in _pod.mounts():
        encryption = entry.get("encryption", {})
        encryption_type = ":".join(filter(None, [encryption.get("type", "").lower(), encryption.get("kmsKey")]))
        infos.append(
            MountInfo(dbfs_path(entry["mountPoint"]), "s3a" + entry["source"][2:].rstrip("/"), encryption_type)
        )
    return infos


@_file_call(dir="path")
def ls(path: str) -> list[FileInfo]:
    """What a directory holds, by name, or the one file. A directory's name ends in a slash."""
    target = DbutilsPath.of(path)
    if target.shown == "dbfs:/":
        return [FileInfo("dbfs:/mnt/", "mnt/", 0, 0)]
    status = target.existing()
    if not stat.S_ISDIR(status.st_mode):
        return [_describe(target, status)]
    infos = []
    with os.scandir(target.local) as entries:
        for child in (target.child(entry.name) for entry in entries):
            # None if it was deleted meanwhile.
            found = child.stat()
            if found and child.local != f"{_pod.ROOT}/.s3mount":
                infos.append(_describe(child, found))
    return sorted(infos)


def _describe(target: DbutilsPath, status: os.stat_result) -> FileInfo:
    modified = status.st_mtime_ns // 1_000_000
    if stat.S_ISDIR(status.st_mode):
        return FileInfo(f"{target.shown}/", f"{target.name}/", 0, modified)
    return FileInfo(target.shown, target.name, status.st_size, modified)


@_file_call(maxBytes="max_bytes")
def head(file: str, max_bytes: int = 65536) -> str:
    """The start of a file, read as UTF-8."""
    target = DbutilsPath.of(file)
    if max_bytes < 0:
        raise ValueError("the number of bytes to read cannot be negative")
    status = target.existing()
    if stat.S_ISDIR(status.st_mode):
        raise ValueError(f"Cannot head a directory: {target.shown}")
    with open(target.local, "rb") as content:
        # `read` sets aside as much as it is asked for.
        size = os.fstat(content.fileno()).st_size
        start = content.read(min(max_bytes, max(size, 65536)))
    if size > max_bytes:
        print(f"[Truncated to first {max_bytes} bytes]")
    return start.decode(errors="replace")


@_file_call()
def put(file: str, contents: str, overwrite: bool = False) -> bool:
    """Writes text as UTF-8, and returns when it is stored."""
    target = DbutilsPath.of(file)
    if target.is_mount_point() or target.leads_to_mounts() or os.fspath(file).endswith("/"):
        raise ValueError(f"put needs a file name, such as {target.child('NAME.txt').shown}: {file} is a directory.")
    if not isinstance(contents, str):
        raise TypeError(f"put writes text, not {type(contents).__name__}")
    data = contents.encode()
    warn_of_encryption(target.require_writable())
    _file_operations.write(target, io.BytesIO(data), overwrite)
    print(f"Wrote {len(data)} bytes.")
    return True


@_file_call()
def mkdirs(dir: str) -> bool:
    """Makes a directory and its parents, unless they exist."""
    target = DbutilsPath.of(dir)
    os.makedirs((target if target.stat() else target.require_writable()).local, exist_ok=True)
    return True


@_file_call(from_="source", to="dest")
def cp(source: str, dest: str, recurse: bool = False) -> bool:
    """Copies a file to `dest` or into it, or what a directory holds into `dest`. Files of those names are replaced."""
    _file_operations.copy(DbutilsPath.of(source), DbutilsPath.of(dest), os.fspath(dest).endswith("/"), recurse)
    return True


@_file_call(from_="source", to="dest")
def mv(source: str, dest: str, recurse: bool = False) -> bool:
    """As `cp`, and then removes the source. Nothing is removed until all is copied."""
    _file_operations.move(DbutilsPath.of(source), DbutilsPath.of(dest), os.fspath(dest).endswith("/"), recurse)
    return True


@_file_call()
def rm(dir: str, recurse: bool = False) -> bool:
    """Removes a file or a directory. False if there was none."""
    return _file_operations.remove(DbutilsPath.of(dir), recurse)
