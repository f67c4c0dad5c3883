"""The file that an RP2040's boot ROM accepts on its USB drive."""

import struct

_PAGE = 256
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_RP2040 = 0xE48BFF56
_BLOCK = struct.Struct("<8I476sI")


def rp2040_uf2(image: bytes, origin: int) -> bytes:
    """Wrap a flash image, giving its first page, the loader, the checksum that the ROM demands."""
    loader = image[: _PAGE - 4]
    image = loader + struct.pack("<I", _crc32_mpeg2(loader)) + image[_PAGE:]
    pages = [image[start : start + _PAGE] for start in range(0, len(image), _PAGE)]
    return b"".join(
        _BLOCK.pack(
            *(*_MAGIC[:2], _HAS_FAMILY, origin + number * _PAGE, _PAGE),
            *(number, len(pages), _RP2040, page, _MAGIC[2]),
        )
        for number, page in enumerate(pages)
    )


def _crc32_mpeg2(data: bytes) -> int:
    register = 0xFFFFFFFF
    for byte in data:
        register ^= byte << 24
        for _ in range(8):
            register = register << 1 ^ (0x104C11DB7 if register >> 31 else 0)
    return register
