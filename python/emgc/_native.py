"""The C core, and its status codes as exceptions."""

from typing import Any

import numpy as np

from emgc._core import ffi, lib
from emgc.errors import EmgcError, InputError, OptionError, StreamError, TargetError

__all__ = ["allocate", "check", "ffi", "lib", "pointer", "view"]

_ERRORS: dict[int, type[EmgcError]] = {
    lib.EMGC_ERR_TARGET: TargetError,
    lib.EMGC_ERR_PRD_RATE: TargetError,
    lib.EMGC_ERR_BUDGET: TargetError,
    lib.EMGC_ERR_CHANNELS: InputError,
    lib.EMGC_ERR_SAMPLE_RANGE: InputError,
    lib.EMGC_ERR_INDEX: InputError,
    lib.EMGC_ERR_PACKET_LONG: InputError,
}


def check(status: int, context: str = "", *, decoding: bool = False) -> None:
    """Raise the exception that goes with a status other than EMGC_OK."""
    if status != lib.EMGC_OK:
        message = ffi.string(lib.emgc_status_message(status)).decode()
        kind = StreamError if decoding else _ERRORS.get(status, OptionError)
        raise kind(f"{context}: {message}" if context else message)


def allocate(size: int) -> Any:
    """At least `size` bytes, aligned for the core, that last as long as the result does."""
    return ffi.from_buffer(np.empty(size // 8 + 1, np.uint64))


def pointer(array: np.ndarray[Any, Any]) -> Any:
    """A contiguous int32 array as the core takes it."""
    return ffi.from_buffer("int32_t[]", array)


def view(span: Any) -> bytes:
    """A copy of an emgc_bytes."""
    return bytes(ffi.buffer(span.data, span.size))
