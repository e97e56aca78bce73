"""Writes, copies, moves and removes files, so that a failure costs neither the source nor what the target held."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import stat
import uuid
from typing import BinaryIO, Iterator

from ._path import DbutilsPath, is_within
from ._pod import ROOT
from ._spark import warn_of_encryption

_BLOCK_BYTES = 1024 * 1024


def write(target: DbutilsPath, content: BinaryIO, overwrite: bool) -> None:
    target = target.resolved()
    old = target.stat()
    if old and not stat.S_ISREG(old.st_mode):
        raise IsADirectoryError(f"Cannot write {target.shown}: it is a directory or a device. Add a file name.")
    if old and not overwrite:
        raise FileExistsError(
            f"FileAlreadyExistsException: {target.shown} already exists. Set overwrite to replace it."
        )
    parent = os.path.dirname(target.local)
    os.makedirs(parent, exist_ok=True)
    # Closing a file stores it, however little was written. So an old one is replaced only by a finished one.
    temporary = f"{parent}/.s3mount-{uuid.uuid4().hex}" if old else target.local
    try:
        file = open(temporary, "xb")
    except FileExistsError:
        # Another writer came first.
        if overwrite and target.stat():
            return write(target, content, overwrite)
        raise
    ours = True
    try:
        with file:
            try:
                if old:
                    os.chmod(temporary, stat.S_IMODE(old.st_mode))
                shutil.copyfileobj(content, file, _BLOCK_BYTES)
                file.flush()
            finally:
                try:
                    file.raw.close()
                except OSError as error:
                    # From close, and not from the source, ESTALE says that the name is another writer's by now.
                    ours = bool(old) or error.errno != errno.ESTALE
                    raise
        if old:
            os.rename(temporary, target.local)
    except BaseException:
        if ours:
            with contextlib.suppress(OSError):
                os.unlink(temporary)
        raise


def copy(source: DbutilsPath, target: DbutilsPath, into: bool, recurse: bool) -> None:
    target = _destination("copy", source, target, into, recurse)
    warn_of_encryption(target)
    _copy_all(source.resolved(), target)


def move(source: DbutilsPath, target: DbutilsPath, into: bool, recurse: bool) -> None:
    _require_removable("move", source)
    target = _destination("move", source, target, into, recurse)
    warn_of_encryption(target)
    if source.mount == target.mount and not _is_directory(target):
        os.makedirs(os.path.dirname(target.local), exist_ok=True)
        try:
            return os.rename(source.local, target.local)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
    # Only what was copied is removed, so a file that arrives meanwhile stays.
    for path, is_directory in reversed(_copy_all(source, target)):
        if is_directory:
            os.rmdir(path.local)
        else:
            os.unlink(path.local)


def remove(path: DbutilsPath, recurse: bool) -> bool:
    _require_removable("remove", path)
    status = path.stat(follow=False)
    if status is None:
        return False
    if not stat.S_ISDIR(status.st_mode):
        os.unlink(path.local)
    elif not recurse:
        with os.scandir(path.local) as entries:
            if any(entries):
                raise OSError(f"Cannot remove {path.shown}: the directory is not empty. Set recurse to remove it all.")
        os.rmdir(path.local)
    elif not (path.mount and status.st_dev != os.stat(ROOT).st_dev and _remove_in_batches(path.local)):
        shutil.rmtree(path.local)
    return True


def _remove_in_batches(directory: str) -> bool:
    """Asks the engine, as src/fs/vfs/rename_commands.go describes. It declines if a file in the tree is open."""
    marked = os.fsencode(os.path.dirname(directory)) + b"/\xffremove" + uuid.uuid4().hex.encode()
    try:
        os.rename(os.fsencode(directory), marked)
    except OSError as error:
        if error.errno == errno.EBUSY:
            return False
        raise OSError(error.errno, error.strerror, directory) from None
    return True


def _require_removable(action: str, path: DbutilsPath) -> None:
    if path.leads_to_mounts():
        raise ValueError(f"Cannot {action} {path.shown}: it holds the mounts. Name a path inside one of them.")
    if path.is_mount_point():
        raise ValueError(f"Cannot {action} {path.shown}: it is a mount point. Use unmount, or name a path inside it.")
    path.require_writable()


def _is_directory(path: DbutilsPath) -> bool:
    status = path.stat()
    return status is not None and stat.S_ISDIR(status.st_mode)


def _destination(action: str, source: DbutilsPath, target: DbutilsPath, into: bool, recurse: bool) -> DbutilsPath:
    if not stat.S_ISDIR(source.existing().st_mode):
        target = target.child(source.name) if into or _is_directory(target) else target
    elif not recurse:
        raise ValueError(f"Cannot {action} {source.shown}: it is a directory. Set recurse to {action} it all.")
    _require_outside_source(source, target)
    return target.resolved().require_writable()


def _require_outside_source(source: DbutilsPath, target: DbutilsPath) -> None:
    if is_within(target.address(), source.address()):
        raise ValueError(f"Cannot write {target.shown}: it is the source, {source.shown}, or lies inside it.")


def _copy_all(source: DbutilsPath, target: DbutilsPath) -> list[tuple[DbutilsPath, bool]]:
    """Returns what was copied, parents first, and whether each is a directory."""
    steps = list(_walk(source, target))
    for _, to, _ in steps:
        _require_outside_source(source, to)
    for origin, to, is_directory in steps:
        if is_directory:
            os.makedirs(to.local, exist_ok=True)
        else:
            with open(origin.local, "rb") as content:
                write(to, content, overwrite=True)
    return [(origin, is_directory) for origin, _, is_directory in steps]


def _walk(source: DbutilsPath, target: DbutilsPath) -> Iterator[tuple[DbutilsPath, DbutilsPath, bool]]:
    if stat.S_ISDIR(source.existing(follow=False).st_mode):
        yield source, target, True
        for name in sorted(os.listdir(source.local)):
            yield from _walk(source.child(name), target.child(name))
    elif stat.S_ISREG(source.existing().st_mode):
        yield source, target, False
    else:
        raise ValueError(f"Cannot copy {source.shown}: it is a link to a directory, or a device.")
