"""Output files that appear whole or not at all."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from emgc.errors import InputError

StrPath = str | os.PathLike[str]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_output(path: StrPath, force: bool = False) -> None:
    """Raise now what `atomic_output` would refuse, so that no work is wasted."""
    path = Path(path)
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if path.exists() and not force:
        raise _exists(path)


@contextmanager
def atomic_output(path: StrPath, force: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only if the block ends without an exception.

    Without `force` an existing file is never replaced, even one that appears meanwhile.
    """
    check_output(path, force)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".emgc-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb+") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if force:
            draft.replace(target)
        else:
            _publish_new(draft, target)
    except OSError as error:
        if error.errno in _NO_ROOM or error.filename == str(draft):  # and not about an input
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def _publish_new(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)  # unlike a rename, fails if the name is taken
    except OSError:
        if target.exists():
            raise _exists(target) from None
        draft.rename(target)  # FAT and some network shares have no links


def _exists(path: Path) -> InputError:
    return InputError(
        f"{path} exists: choose another name, or replace it with --force (force=True)"
    )
