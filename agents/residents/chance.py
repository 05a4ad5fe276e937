"""Random numbers that depend on a key alone, so that any day of any house can be drawn by itself.

A stream is an array of one integer. All products stay below 2**63, so compiled and plain Python agree.
"""

from numba import njit

from ..arrays import Ints

_MASK = 0xFFFFFFFF


@njit(cache=True)
def subkey(key: int, number: int) -> int:
    """Return a 32-bit key for one numbered part of what `key` stands for, by xor-shift-multiply hashing."""
    mixed = (key ^ ((number & _MASK) * 0x3C6EF35F + 0x1B873593)) & _MASK
    mixed = ((mixed ^ (mixed >> 16)) * 0x21F0AAAD) & _MASK
    mixed = ((mixed ^ (mixed >> 15)) * 0x735A2D97) & _MASK
    return mixed ^ (mixed >> 15)


@njit(cache=True)
def uniform(stream: Ints) -> float:
    """Return the next number of a stream, from 0 up to but not including 1."""
    stream[0] += 1
    return subkey(0, stream[0]) / (_MASK + 1)


@njit(cache=True)
def around(stream: Ints, centre: int, spread: int) -> int:
    """Return a whole number from a triangular distribution that reaches `spread` to either side."""
    return centre + round(spread * (uniform(stream) - uniform(stream)))
