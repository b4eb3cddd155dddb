import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import OSA

from typobeam.model.channel.alignment import DELETION, align, distance, new_aligner
from typobeam.native.jit import kernel

words = st.binary(min_size=1, max_size=48).map(lambda word: bytes(byte % 4 for byte in word))


@kernel
def both_distances(intended, typed, aligner):
    positions = np.zeros(256, np.int64)
    for at in range(len(intended)):
        positions[intended[at]] |= 1 << at
    return align(intended, typed, aligner), distance(positions, len(intended), typed)


def measure(intended, typed):
    aligner = new_aligner()
    pair = (np.frombuffer(word, np.uint8).copy() for word in (intended, typed))
    count, by_bits = both_distances(*pair, aligner)
    return aligner.errors[:count], by_bits


@given(words, words)
def test_errors_are_fewest_and_rebuild_what_was_typed(intended, typed):
    errors, by_bits = measure(intended, typed)
    assert len(errors) == by_bits == OSA.distance(intended, typed)
    rebuilt = intended
    for _, start, stop, typed_start, typed_stop in errors[::-1].tolist():
        rebuilt = rebuilt[:start] + typed[typed_start:typed_stop] + rebuilt[stop:]
    assert rebuilt == typed


def test_the_second_of_a_doubled_letter_is_the_one_dropped():
    assert measure(b"occur", b"ocur")[0].tolist() == [(DELETION, 2, 3, 2, 2)]
