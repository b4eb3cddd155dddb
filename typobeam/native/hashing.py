"""Hashes, and the one static hash table that the model's look-ups use."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from typobeam.native.buffers import Strings, string_at
from typobeam.native.interpreted import wrapped
from typobeam.native.jit import element_address, inline, intrinsic, kernel
from typobeam.native.vectors import load_vector, spread_over

# A slot holds 32 bits of its key's hash above a 32-bit value. Keys are not stored, so about one
# look-up in 500 million finds a key that is absent. Slots fill in buckets of one cache line, which
# is searched in one step: a branch for each slot would be mispredicted, and stall other look-ups.
Table = NDArray[np.int64]
Keys = NDArray[np.int64]

EMPTY_HASH = 0x2545F4914F6CDD1D
MISSING = -1

_ODD = 0x5851F42D4C957F2D
_LOW = 0xFFFFFFFF
_SLOTS_PER_KEY = 1.9
_BUCKET = 8


@intrinsic(lambda left, right: wrapped(int(left) * int(right)))
def _wrapping_product(_: Any, left: Any, right: Any) -> Any:
    """Multiply modulo 2**64. Numba's own product lets the compiler assume no overflow."""
    return types.int64(types.int64, types.int64), lambda _, builder, __, args: builder.mul(*args)


@intrinsic(lambda bits: wrapped(bits, signed=False).bit_count())
def count_bits(_: Any, bits: Any) -> Any:
    """Count the bits that are set in a 64-bit integer."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic(lambda array, index: None)
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading an element, so that several cache misses overlap."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        element = element_address(context, builder, signature, args)
        address = builder.bitcast(element, ir.IntType(8).as_pointer())
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, number(0), number(3), number(1)])

    return types.void(array, types.int64), generate


def _first_match_in_python(table: Table, bucket: int, fingerprint: int) -> int:
    return [*(table[bucket + at] >> 32 for at in range(_BUCKET)), fingerprint].index(fingerprint)


@intrinsic(_first_match_in_python)
def _first_match(_: Any, table: Any, bucket: Any, fingerprint: Any) -> Any:
    """Count the slots of a bucket that come before the one with a fingerprint."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slots = load_vector(builder, element_address(context, builder, signature, args), _BUCKET)
        held = builder.lshr(slots, ir.Constant(slots.type, [32] * _BUCKET))
        wanted = spread_over(builder, builder.and_(args[2], args[2].type(_LOW)), _BUCKET)
        matches = builder.bitcast(builder.icmp_unsigned("==", held, wanted), ir.IntType(_BUCKET))
        return builder.zext(builder.cttz(matches, ir.IntType(1)(0)), ir.IntType(64))

    return types.int64(table, types.int64, types.int64), generate


@inline
def extend(digest: int, item: int) -> int:
    """Hash one more item of a sequence."""
    product = _wrapping_product(digest ^ item, _ODD)
    return product ^ (product >> 32 & _LOW)


@inline
def extend_by(digest: int, items: NDArray[Any], start: int, stop: int) -> int:
    """Extend a hash by each of `items[start:stop]`."""
    for at in range(start, stop):
        digest = extend(digest, items[at])
    return digest


@inline
def place(key: int, size: int) -> int:
    """Spread keys evenly over `range(size)`."""
    return (_wrapping_product(extend(key, 0), _ODD) >> 33 & 0x7FFFFFFF) * size >> 31


@inline
def _fingerprint(key: int) -> int:
    return extend(key, 0) >> 32 | 1


@inline
def _bucket(table: Table, key: int) -> int:
    return place(key, len(table) // _BUCKET) * _BUCKET


@inline
def find(table: Table, key: int) -> int:
    """Return a key's value, or MISSING."""
    bucket, fingerprint = _bucket(table, key), _fingerprint(key)
    at = _first_match(table, bucket, fingerprint)
    while (at == _BUCKET) & (table[bucket + _BUCKET - 1] != 0):
        bucket = bucket + _BUCKET if bucket + _BUCKET < len(table) else 0
        at = _first_match(table, bucket, fingerprint)
    # Past the bucket's last slot, the second term is MISSING, which has every bit set.
    return table[bucket + at % _BUCKET] & _LOW | -(at // _BUCKET)


@inline
def prefetch_key(table: Table, key: int) -> None:
    """Prefetch the bucket that holds a key."""
    prefetch(table, _bucket(table, key))


def table_size(keys: int) -> int:
    """Return how many slots a table for so many keys has, in whole buckets."""
    return (int(keys * _SLOTS_PER_KEY) // _BUCKET + 1) * _BUCKET


def empty_table(keys: int) -> Table:
    """Allocate a table with room for so many keys."""
    return np.zeros(table_size(keys), np.int64)


def build_table(keys: Keys, values: NDArray[Any]) -> Table:
    """Make a table that maps each key to its value, which is cut to 32 bits."""
    table = empty_table(len(keys))
    insert(table, keys, values.astype(np.uint32))
    return table


@kernel
def insert(table: Table, keys: Keys, values: NDArray[np.uint32]) -> None:
    """Add keys to a table that has room for them. The last value of a key wins."""
    for index in range(len(keys)):
        prefetch_key(table, keys[min(index + 16, len(keys) - 1)])
        slot, fingerprint = _bucket(table, keys[index]), _fingerprint(keys[index])
        while table[slot] != 0 and table[slot] >> 32 != fingerprint:
            slot = slot + 1 if slot + 1 < len(table) else 0
        table[slot] = fingerprint << 32 | values[index] & _LOW


@kernel
def hash_strings(strings: Strings, seeds: Keys) -> Keys:
    """Hash each string, continuing from its seed."""
    keys = seeds.copy()
    for index in range(len(keys)):
        string = string_at(strings, index)
        keys[index] = extend_by(keys[index], string, 0, len(string))
    return keys


def string_keys(strings: Strings) -> Keys:
    """Hash each string."""
    return hash_strings(strings, np.full(len(strings.offsets) - 1, EMPTY_HASH))


@kernel
def find_all(table: Table, keys: Keys) -> Keys:
    """Look up each key, giving MISSING for those that are absent."""
    values = keys.copy()
    for index in range(len(keys)):
        values[index] = find(table, keys[index])
    return values
