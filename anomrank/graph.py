"""The engine's graph, read like a dict of dicts."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from anomrank._core.engine import Engine
from anomrank._core.tally import Tally
from anomrank.base.ids import Name
from anomrank.errors import InputError
from anomrank.read.values.buffers import take
from anomrank.read.values.columns import as_ids, as_weights

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def tally_window(src: Any, dst: Any, weight: Any) -> Tally:
    """One window's edges, checked and summed, as window 0."""
    tally = Tally()
    tally.add(as_ids(src, "src"), as_ids(dst, "dst"), None, None if weight is None else as_weights(weight))
    return tally


class GraphView(Mapping[Name, Mapping[Name, float]]):
    """A live, read-only view: `graph[u][v]` is the weight of the edge from u to v."""

    def __init__(self, engine: Engine, lock: threading.RLock, directed: bool, incoming: bool = False) -> None:
        self._engine = engine
        self._lock = lock
        self._directed = directed
        self._incoming = incoming

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def reversed(self) -> GraphView:
        """The same graph walked backwards: `graph.reversed[v][u]` is the weight of the edge from u to v."""
        return GraphView(self._engine, self._lock, self._directed, not self._incoming)

    def __getitem__(self, name: Name) -> Mapping[Name, float]:
        with self._lock:
            if self._engine.find(name) is None:
                raise KeyError(name)
        return _Neighbours(self, name)

    def __iter__(self) -> Iterator[Name]:
        with self._lock:
            return iter(self._engine.names(np.flatnonzero(self._engine.present())))

    def __len__(self) -> int:
        with self._lock:
            return self._engine.node_count

    def to_scipy(self) -> csr_array[np.float64]:
        """The weights as a square `scipy.sparse.csr_array`, with rows and columns in the order of `list(graph)`."""
        from scipy.sparse import csr_array

        with self._lock:
            present = self._engine.present()
            src, dst, weights = self._engine.edges()
        row_of_id = np.cumsum(present) - 1
        rows, columns = (dst, src) if self._incoming else (src, dst)
        count = int(present.sum())
        return csr_array((weights, (row_of_id[rows], row_of_id[columns])), shape=(count, count))

    def __repr__(self) -> str:
        return f"<{'directed' if self._directed else 'undirected'} graph of {len(self):,} nodes>"


class _Neighbours(Mapping[Name, float]):
    """It looks its node up by name each time, as ids are used again once a node is forgotten."""

    def __init__(self, graph: GraphView, name: Name) -> None:
        self._engine = graph._engine
        self._lock = graph._lock
        self._incoming = graph._incoming
        self._name = name

    def __getitem__(self, name: Name) -> float:
        with self._lock:
            node, other = self._engine.find(self._name), self._engine.find(name)
            src, dst = (other, node) if self._incoming else (node, other)
            weight = None if src is None or dst is None else self._engine.weight(src, dst)
        if weight is None:
            raise KeyError(name)
        return weight

    def __iter__(self) -> Iterator[Name]:
        with self._lock:
            node = self._engine.find(self._name)
            return iter([] if node is None else self._engine.neighbours(node, self._incoming))

    def __len__(self) -> int:
        with self._lock:
            node = self._engine.find(self._name)
            return 0 if node is None else self._engine.degree(node, self._incoming)

    def __repr__(self) -> str:
        return repr(dict(self))


class Graph(GraphView):
    """A weighted graph that changes, with no scoring. `Detector.graph` reads the same way.

    >>> graph = Graph()
    >>> graph.update(["a", "a", "b"], ["b", "b", "c"])
    >>> graph["a"], graph.reversed["c"]
    ({'b': 2.0}, {'b': 1.0})
    """

    def __init__(self, *, directed: bool = True) -> None:
        super().__init__(Engine(directed=directed), threading.RLock(), directed)

    def update(self, src: Any, dst: Any, weight: Any = None) -> None:
        """Add `weight` (1 if not given) to each edge; a negative one deletes. All or nothing."""
        tally = tally_window(src, dst, weight)
        with self._lock:
            window = self._engine.next_window
            self._engine.run(tally, np.zeros(1, np.int64), -window, window + 1, 1)
            self._engine.commit()

    @classmethod
    def from_scipy(cls, matrix: Any, names: Sequence[Name] | None = None, *, directed: bool = True) -> Graph:
        """From a square matrix, symmetric if not `directed`. Row i is the node `names[i]`, or else the node i."""
        from scipy.sparse import coo_array, triu

        entries = coo_array(matrix)
        count = entries.shape[0]
        if entries.shape != (count, count):
            raise InputError(f"the matrix must be square, but has shape {entries.shape}")
        if names is not None and not len(names) == len(set(map(str, names))) == count:
            raise InputError(f"names must hold {count} different names, one for each row of the matrix")
        if not directed:
            if (entries - entries.T).count_nonzero():
                raise InputError("an undirected graph needs a symmetric matrix; add its transpose, or keep it directed")
            entries = coo_array(triu(entries))
        graph = cls(directed=directed)
        # One node a window keeps the rows' order, and an edge of weight zero adds only its ends.
        labels = as_ids(np.arange(count) if names is None else names, "names")
        tally, windows = Tally(), np.arange(count, dtype=np.int64)
        tally.add(labels, labels, windows, np.zeros(count))
        graph._engine.run(tally, windows, 0, count, 1)
        graph._engine.commit()
        graph.update(take(labels, entries.row), take(labels, entries.col), entries.data)
        return graph
