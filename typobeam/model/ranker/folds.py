"""Share rows among the folds of a cross-validation."""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from typobeam.model.text.characters import fold


def fold_of(intended: Sequence[str], folds: int) -> NDArray[np.int64]:
    """Number each row's fold by its text, so that a repeated row is never on both sides."""
    return np.array([zlib.crc32(fold(text).encode()) % folds for text in intended], np.int64)
