"""The checksums of UBX, NMEA and RTCM 3, with no Python loop over bytes."""

from functools import reduce
from itertools import accumulate
from operator import xor

import numpy as np

LONGEST_UBX_PAYLOAD = 8192
"""A RAWX frame with its most signals, 255, has 8176 bytes."""
LONGEST_RTCM_PAYLOAD = 1023

_FLETCHER_WEIGHTS = np.stack([np.ones(LONGEST_UBX_PAYLOAD + 4), np.arange(LONGEST_UBX_PAYLOAD + 4, 0, -1)])
_CRC24Q_POLYNOMIAL = 0x1864CFB


def _crc_masks(bit_count: int) -> list[int]:
    """A CRC is linear, so each of its bits is the parity of some bits of the message. Return which, highest first."""
    remainders, remainder = [], 1 << 23
    for _ in range(bit_count):
        remainder = remainder << 1 ^ (_CRC24Q_POLYNOMIAL if remainder >> 23 else 0)
        remainders.append(remainder)
    table = np.array(remainders)
    return [int.from_bytes(np.packbits(table >> bit & 1, bitorder="little"), "little") for bit in range(23, -1, -1)]


_CRC_MASKS = _crc_masks(8 * (LONGEST_RTCM_PAYLOAD + 3))


def crc24q(bits: int) -> int:
    """Return the CRC of RTCM 3 and of Galileo's pages, for a message held as one integer."""
    crc = 0
    for mask in _CRC_MASKS:
        crc = crc << 1 | (bits & mask).bit_count() & 1
    return crc


def ubx_checksum(body: bytes) -> int:
    """Return the two Fletcher sums of a frame's class, id, length and payload, with the first in the high byte."""
    if len(body) < 100:
        return (sum(body) & 255) << 8 | sum(accumulate(body)) & 255
    first, second = (_FLETCHER_WEIGHTS[:, -len(body) :] @ np.frombuffer(body, np.uint8)).tolist()
    return (int(first) & 255) << 8 | int(second) & 255


def nmea_checksum(body: bytes) -> int:
    """Return the checksum of what stands between `$` and `*`."""
    return reduce(xor, body, 0)
