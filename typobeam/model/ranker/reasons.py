"""Share out the ranker's decision among the groups of its features, for `explain`."""

import numpy as np

from typobeam.model.ranker.network import Floats, Network
from typobeam.model.ranker.schema import BROKEN, REASONS, RIGHT

_STEPS = 16


def reasons(network: Network, features: Floats) -> dict[str, float]:
    """Return what each group adds to the log-odds that an edit mends rather than breaks.

    The features move from an average candidate's to this one's in small steps, a group at a time
    (integrated gradients), so the parts add up to the difference between the two.
    """
    groups = np.repeat(np.arange(len(REASONS)), [len(names) for names in REASONS.values()])
    moves = np.tile(groups == np.arange(len(REASONS))[:, None], (_STEPS, 1))
    shares = np.vstack([np.zeros(len(groups)), np.cumsum(moves, axis=0) / _STEPS])
    logits = network.logits(network.bounds[1] + shares * (features - network.bounds[1]))
    changes = np.diff(logits[:, RIGHT] - logits[:, BROKEN]).reshape(_STEPS, -1).sum(axis=0)
    return dict(zip(REASONS, changes.tolist(), strict=True))
