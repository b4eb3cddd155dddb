"""A lattice of candidates over the tokens of a segment, and the decoders that choose a path."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.search_space import MAX_WORDS
from typobeam.model.ngrams.language_model import History, LanguageModel, history_after, read_ids
from typobeam.native.jit import inline, step

# An arc reads tokens `start` to `stop` as the language model's ids `words[:size]`. `score` is all
# its log-probability but the language model's. `must_rank` marks one that other evidence speaks
# for, whatever its posterior. The decoders fill in the last three fields.
ARC = np.dtype(
    [
        ("start", np.int32),
        ("stop", np.int32),
        ("size", np.int32),
        ("words", np.int32, MAX_WORDS),
        ("label", np.int32),
        ("score", np.float64),
        ("must_rank", np.bool_),
        ("language", np.float32),
        ("posterior", np.float32),
        ("chosen", np.bool_),
    ],
    align=True,
)
# Where token `i`'s arcs begin, the first of the paths that reach it, and their best score.
_NODE = np.dtype(
    [("first_arc", np.int32), ("path", np.int32), ("via", np.int32), ("best", np.float64)],
    align=True,
)
# The best way found to reach a node with one history. `mass` is all such ways over the best one.
_PATH = np.dtype(
    [(name, np.int32) for name in ("earlier", "last", "sibling", "link")]
    + [(name, np.float64) for name in ("backoff", "score", "mass", "posterior")]
)
_LINK = np.dtype(
    [(name, np.int32) for name in ("source", "target", "arc")]
    + [("language", np.float32), ("score", np.float64)]
)
_NONE = -1


class Lattice(NamedTuple):
    """Fill it with `add_arc`, in order of `start`, then call `decode`."""

    arcs: NDArray[np.void]
    nodes: NDArray[np.void]
    paths: NDArray[np.void]
    links: NDArray[np.void]
    beam: float
    """Paths this far below the best one at a node are dropped."""
    width: int
    """The most paths that are continued from a node."""


def new_lattice(tokens: int, arcs: int, beam: float = 9.0, width: int = 24) -> Lattice:
    """Make room for segments of up to so many tokens, with so many arcs in all."""
    paths, links = np.zeros(arcs * width + 1, _PATH), np.zeros(arcs * width, _LINK)
    return Lattice(np.zeros(arcs, ARC), np.zeros(tokens + 1, _NODE), paths, links, beam, width)


@inline
def open_node(lattice: Lattice, token: int) -> None:
    """Begin a token's arcs. Its first arc must read it alone, and is taken to be as typed."""
    if token == 0:
        lattice.nodes[0]["first_arc"] = 0
    lattice.nodes[token + 1]["first_arc"] = lattice.nodes[token]["first_arc"]


@inline
def add_arc(lattice: Lattice, start: int, stop: int, word: int, score: float) -> Any:
    """Add an arc of one word from the open node, and return it."""
    arc = lattice.arcs[lattice.nodes[start + 1]["first_arc"]]
    lattice.nodes[start + 1]["first_arc"] += 1
    arc["start"], arc["stop"], arc["size"], arc["score"] = start, stop, 1, score
    arc["words"][0], arc["label"], arc["must_rank"] = word, _NONE, False
    arc["language"], arc["posterior"], arc["chosen"] = 0, 0, False
    return arc


@inline
def add_candidate_arc(
    lattice: Lattice, span: tuple[int, int], label: int, candidate: Any, score: float
) -> Any:
    """Add an arc for the cached candidate whose place is `label`, and return it."""
    arc = add_arc(lattice, span[0], span[1], 0, score)
    arc["label"], arc["size"] = label, candidate["size"]
    for word in range(candidate["size"]):
        arc["words"][word] = candidate["ids"][word]
    return arc


@step
def decode(
    model: LanguageModel, lattice: Lattice, tokens: int, opener: int, thorough: bool
) -> None:
    """Mark the Viterbi path as `chosen`, and give each arc its posterior.

    `opener` is the id before the first token. Only stretches with a choice are searched, unless
    `thorough`.
    """
    history, settled, token = history_after(opener), 0, 0
    while token < tokens:
        first = lattice.nodes[token]["first_arc"]
        if lattice.nodes[token + 1]["first_arc"] == first + 1 and not thorough:
            lattice.arcs[first]["chosen"], lattice.arcs[first]["posterior"] = True, 1
            token += 1
            continue
        for earlier in range(max(settled, token - 2), token):
            history = read_arc(model, history, lattice.arcs[lattice.nodes[earlier]["first_arc"]])[1]
        stop, links = _search(model, lattice, (token, tokens), history)
        best = _best_path(lattice, stop)
        _mark_path(lattice, best)
        _weigh_arcs(lattice, stop, links)
        history, settled, token = _history_of(lattice.paths[best]), stop, stop


@inline
def read_arc(model: LanguageModel, history: History, arc: Any) -> tuple[float, History]:
    """Return the log-probability of an arc's words after a history, and the new history."""
    return read_ids(model, history, arc["words"][: arc["size"]])


@inline
def _history_of(path: Any) -> History:
    return History(path["earlier"] + 0, path["last"] + 0, path["backoff"])


@step
def _search(
    model: LanguageModel, lattice: Lattice, span: tuple[int, int], history: History
) -> tuple[int, int]:
    """Extend paths from a token until they agree again; return that node and the links made."""
    token, tokens = span
    reach, paths, links = token, 1, 0
    _clear(lattice.nodes[token])
    lattice.paths[_path_to(lattice, token, history, 0)]["score"] = lattice.nodes[token]["best"] = 0
    while True:
        first, last = lattice.nodes[token]["first_arc"], lattice.nodes[token + 1]["first_arc"]
        for index in range(first, last):
            while reach < lattice.arcs[index]["stop"]:
                reach += 1
                _clear(lattice.nodes[reach])
        source = lattice.nodes[token]["path"]
        while source != _NONE:
            for index in range(first, last):
                language, after = read_arc(
                    model, _history_of(lattice.paths[source]), lattice.arcs[index]
                )
                link = lattice.links[links]
                link["source"], link["arc"], link["language"] = source, index, language
                link["score"] = lattice.paths[source]["score"] + lattice.arcs[index]["score"]
                link["score"] += language
                if _follow(lattice, links, after, paths):
                    links, paths = links + 1, max(paths, link["target"] + 1)
            source = lattice.paths[source]["sibling"]
        token += 1
        if (_prune(lattice, token) == 1 and token == reach) or token == tokens:
            return token, links


@inline
def _clear(node: Any) -> None:
    node["path"], node["best"] = _NONE, -np.inf


@inline
def _follow(lattice: Lattice, index: int, after: History, spare: int) -> bool:
    """Join a link to the path with its history, unless it is out of the beam."""
    link = lattice.links[index]
    stop = lattice.arcs[link["arc"]]["stop"]
    node = lattice.nodes[stop]
    if link["score"] < node["best"] - lattice.beam:
        return False
    node["best"] = max(node["best"], link["score"])
    link["target"] = _path_to(lattice, stop, after, spare)
    path = lattice.paths[link["target"]]
    if link["score"] > path["score"]:
        path["score"], path["link"] = link["score"], index
    return True


@inline
def _path_to(lattice: Lattice, token: int, history: History, spare: int) -> int:
    """Find the path that reaches a node with a history, or start it in the place `spare`."""
    index = lattice.nodes[token]["path"]
    while index != _NONE:
        path = lattice.paths[index]
        if path["last"] == history.last and path["earlier"] == history.earlier:
            return index + 0
        index = path["sibling"]
    path = lattice.paths[spare]
    path["earlier"], path["last"], path["backoff"] = history
    path["score"], path["link"], path["mass"], path["posterior"] = -np.inf, _NONE, 0, 0
    path["sibling"], lattice.nodes[token]["path"] = lattice.nodes[token]["path"], spare
    return spare


@inline
def _prune(lattice: Lattice, token: int) -> int:
    """Unlink a node's paths that are out of the beam, narrowing it until `width` are left."""
    node, beam = lattice.nodes[token], lattice.beam
    while True:
        index, kept = node["path"], 0
        node["path"] = _NONE
        while index != _NONE:
            path = lattice.paths[index]
            following = path["sibling"]
            if path["score"] >= node["best"] - beam and (beam > 0 or kept < lattice.width):
                path["sibling"], node["path"], kept = node["path"], index, kept + 1
            index = following
        if kept <= lattice.width:
            return kept
        beam = max(min(beam, 20.0) - 0.5, 0.0)


@inline
def _best_path(lattice: Lattice, token: int) -> int:
    index = lattice.nodes[token]["path"]
    while lattice.paths[index]["score"] < lattice.nodes[token]["best"]:
        index = lattice.paths[index]["sibling"]
    return index


@inline
def _mark_path(lattice: Lattice, path: int) -> None:
    while lattice.paths[path]["link"] != _NONE:
        link = lattice.links[lattice.paths[path]["link"]]
        lattice.arcs[link["arc"]]["chosen"], path = True, link["source"]


@step
def _weigh_arcs(lattice: Lattice, stop: int, links: int) -> None:
    """Run forward-backward over the links, scaled by the Viterbi scores so nothing underflows."""
    paths = lattice.paths
    paths[0]["mass"] = 1
    for link in lattice.links[:links]:
        target = paths[link["target"]]
        link["score"] = paths[link["source"]]["mass"] * np.exp(link["score"] - target["score"])
        target["mass"] += link["score"]
    index, total = lattice.nodes[stop]["path"], 0.0
    while index != _NONE:
        path = paths[index]
        path["posterior"] = path["mass"] * np.exp(path["score"] - lattice.nodes[stop]["best"])
        index, total = path["sibling"], total + path["posterior"]
    for index in range(links - 1, -1, -1):
        link = lattice.links[index]
        target, arc = paths[link["target"]], lattice.arcs[link["arc"]]
        flow = target["posterior"] * link["score"] / target["mass"]
        paths[link["source"]]["posterior"] += flow
        if flow / total >= arc["posterior"]:
            arc["language"] = link["language"]
        arc["posterior"] += flow / total


@step
def choose_by_posterior(lattice: Lattice, tokens: int) -> None:
    """After `decode`, choose the path with the most tokens expected to be right."""
    nodes = lattice.nodes
    for token in range(tokens + 1):
        nodes[token]["best"] = -1 if token else 0
    for index in range(nodes[tokens]["first_arc"]):
        arc = lattice.arcs[index]
        arc["chosen"] = False
        expected = nodes[arc["start"]]["best"] + arc["posterior"] * (arc["stop"] - arc["start"])
        if expected > nodes[arc["stop"]]["best"]:
            nodes[arc["stop"]]["best"], nodes[arc["stop"]]["via"] = expected, index
    while tokens > 0:
        arc = lattice.arcs[nodes[tokens]["via"]]
        arc["chosen"], tokens = True, arc["start"] + 0
