"""A codec for surface EMG. docs/api.md is the guide.

>>> data = emgc.encode(samples, rate_hz=2048, prd=5)
>>> emgc.decode(data).samples
"""

from emgc.decoder import Block, Decoder
from emgc.description import Status
from emgc.encoder import Encoder
from emgc.errors import (
    DeviceError,
    EmgcError,
    EmgcWarning,
    InputError,
    MissingExtraError,
    OptionError,
    StreamError,
    TargetError,
)
from emgc.formats import read, read_all, write
from emgc.reader import decode, decode_all, open_stream
from emgc.recording import Channel, Event, Features, LazyRecording, Recording
from emgc.writer import encode, encode_chunks

__version__ = "1.0.0"

__all__ = [
    "Block",
    "Channel",
    "Decoder",
    "DeviceError",
    "EmgcError",
    "EmgcWarning",
    "Encoder",
    "Event",
    "Features",
    "InputError",
    "LazyRecording",
    "MissingExtraError",
    "OptionError",
    "Recording",
    "Status",
    "StreamError",
    "TargetError",
    "decode",
    "decode_all",
    "encode",
    "encode_chunks",
    "open_stream",
    "read",
    "read_all",
    "write",
]
