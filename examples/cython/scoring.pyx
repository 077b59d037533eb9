"""A Cython extension that calls anomrank through its C API. `src` and `dst` are int64 arrays."""

import numpy as np

from libc.stdint cimport int64_t

from anomrank.capi cimport (
    ANOMRANK_NO_MEMORY,
    ANOMRANK_OK,
    anomrank_api,
    anomrank_detector,
    anomrank_edges,
    anomrank_error,
    anomrank_graph,
    anomrank_import,
    anomrank_names,
    anomrank_status,
    anomrank_verdict,
)

cdef const anomrank_api* table = anomrank_import()


cdef int check(anomrank_status status, const anomrank_error* error) except -1 nogil:
    if status != ANOMRANK_OK:
        with gil:
            raise (MemoryError if status == ANOMRANK_NO_MEMORY else ValueError)(error.message.decode(errors="replace"))
    return 0


cdef anomrank_edges edges_of(const int64_t[::1] src, const int64_t[::1] dst) except *:
    if src.shape[0] != dst.shape[0]:
        raise ValueError("src and dst differ in length")
    cdef anomrank_names none = anomrank_names(NULL, NULL)
    cdef anomrank_edges edges = anomrank_edges(src.shape[0], none, none, NULL)
    if edges.count:
        edges.src.integers, edges.dst.integers = &src[0], &dst[0]
    return edges


def node_scores(src, dst, double tolerance=1e-9):
    """Each node's ScoreS and ScoreW, by name."""
    cdef anomrank_edges edges = edges_of(src, dst)
    cdef anomrank_graph* graph
    cdef anomrank_error error
    cdef double[:, ::1] scores
    cdef char name[24]
    check(table.graph_new(True, 0.5, tolerance, &graph, &error), &error)
    try:
        with nogil:
            check(table.graph_update(graph, &edges, &error), &error)
        count = table.graph_node_count(graph)
        scores = np.empty((2, max(count, 1)))
        check(table.graph_scores(graph, &scores[0, 0], &scores[1, 0], count, &error), &error)
        by_name = {}
        for node in range(count):
            table.graph_name(graph, node, name, sizeof(name))
            by_name[int(name)] = scores[0, node], scores[1, node]
        return by_name
    finally:
        table.graph_free(graph)


def window_scores(windows):
    """The score of each window, given as a pair (src, dst)."""
    cdef anomrank_detector* detector
    cdef anomrank_edges edges
    cdef anomrank_verdict verdict
    cdef anomrank_error error
    check(table.detector_new(NULL, &detector, &error), &error)
    try:
        scores = []
        for src, dst in windows:
            edges = edges_of(src, dst)
            check(table.detector_update(detector, &edges, &verdict, &error), &error)
            scores.append(verdict.score)
        return scores
    finally:
        table.detector_free(detector)
