"""The Python face of the graph and its scores. It serves one thread at a time, but for `evidence_of`."""

import numpy as np

from anomrank.errors import InputError

from cpython.exc cimport PyErr_Occurred
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memset

from .adjacency cimport Neighbours, neighbours_of, nodes_of
from .evidence cimport evidence_gather, evidence_take, evidence_truncate
from .graph cimport graph_edge_count, graph_edge_weight, graph_list, listed_side
from .ledger cimport Ledger, ledger_expect, ledger_free, ledger_size
from .memory cimport Vector
from .model cimport (
    Model,
    Settings,
    model_begin,
    model_commit,
    model_expire,
    model_free,
    model_init,
    model_next_halving,
    model_rollback,
    model_scale,
    model_step,
)
from .names cimport Key, key_name, names_has, names_lookup
from .nodes cimport role_of
from .propagation cimport FORWARD_S, FORWARD_W, KINDS, propagation_keep, propagation_scores
from .snapshot cimport export_edges, export_model, import_model
from .sums cimport Bucket, sums_find
from .tables cimport take_table
from .tally cimport Tally
from .types cimport ABSENT, BELOW_ZERO, IN, INTERRUPTED, OK, OUT, Poll, Status, end_of, node_t
from .window cimport window_forget_codes


cdef extern from "Python.h":
    """
    /* The handler's exception stays set on this thread, for the caller to raise once it has rolled back. */
    static int anomrank_signalled(void) {
        PyGILState_STATE gil = PyGILState_Ensure();
        int raised = PyErr_CheckSignals() < 0;
        PyGILState_Release(gil);
        return raised;
    }
    """
    bint signalled "anomrank_signalled"() noexcept nogil


cdef object SCORE = np.dtype(np.float64)


cdef int check(Status status) except -1:
    if status == INTERRUPTED and PyErr_Occurred() != NULL:
        return -1
    if status != OK:
        raise MemoryError("out of memory while updating the graph; use a half-life or a machine with more memory")
    return 0


cdef int checked_kind(int kind) except -1:
    if not 0 <= kind < KINDS:
        raise ValueError(f"there is no score of kind {kind}")
    return kind


cdef class Pages:
    """A ledger that has left its engine."""

    cdef Ledger ledger
    cdef int64_t number  # how many the engine gave out before it

    def __dealloc__(self):
        ledger_free(&self.ledger)


cdef class Engine:
    cdef Model model
    cdef Tally unfinished  # the last run's tally, if windows were left in it; the model knows its codes
    cdef int64_t ledgers_taken
    cdef int64_t ledgers_read

    def __cinit__(
        self, *, bint directed=True, lanes=(), bint evidence=False, bint dense=False, bint atomic=True,
        double damping=0.5, double tolerance=1e-6, double half_life=0,
    ):
        model_init(&self.model, Settings(directed, evidence, dense, atomic, damping, tolerance, half_life))
        self.model.poll = <Poll>signalled
        for kind in [*lanes, FORWARD_S, FORWARD_W] if dense else lanes:
            check(propagation_keep(&self.model.propagation, &self.model.graph, checked_kind(kind)))

    def __dealloc__(self):
        model_free(&self.model)

    @property
    def next_window(self):
        return self.model.progress.next_window

    @property
    def expiry_due(self):
        return self.model.progress.next_window >= model_next_halving(&self.model)

    @property
    def node_count(self):
        return self.model.graph.names.count

    @property
    def id_count(self):
        return self.model.graph.names.end

    @property
    def edge_count(self):
        """An undirected edge counts twice, unless it is a loop."""
        return graph_edge_count(&self.model.graph)

    cdef Status advance(
        self, Tally tally, const int64_t[::1] windows, int64_t origin, int64_t stop, size_t budget
    ) noexcept nogil:
        cdef Model* model = &self.model
        cdef const Bucket* bucket
        cdef Py_ssize_t index
        cdef Status status
        model_begin(model)
        for index in range(windows.shape[0]):
            if windows[index] - origin >= min(stop, model_next_halving(model)):
                break
            if ledger_size(&model.ledger) >= budget:
                return OK
            bucket = sums_find(&tally.sums, windows[index])
            if bucket == NULL or windows[index] - origin < model.progress.next_window:
                continue
            model.progress.next_window = windows[index] - origin
            model_begin(model)
            status = model_step(model, &tally.sums.names, bucket)
            if status != OK:
                return status
        model.progress.next_window = max(model.progress.next_window, min(stop, model_next_halving(model)))
        return OK

    def run(self, Tally tally not None, const int64_t[::1] windows, int64_t origin, int64_t stop, size_t budget):
        """Go on towards window `stop`, applying each of the tally's sorted `windows` as window `window - origin`.

        Ends early when `expire` is due or the ledger reaches `budget` rows. The last window is left open, for
        `commit` or `rollback`. A window that fails is rolled back; those before it stay, also in the ledger.
        """
        cdef Status status
        tally.settle()
        if tally is not self.unfinished:
            window_forget_codes(&self.model.window)
        with nogil:
            status = self.advance(tally, windows, origin, stop, budget)
        finished = windows.shape[0] == 0 or windows[windows.shape[0] - 1] - origin < self.model.progress.next_window
        self.unfinished = None if finished else tally
        try:
            if status == BELOW_ZERO:
                raise self.refusal()
            check(status)
        except BaseException:
            model_rollback(&self.model)
            raise

    cdef object refusal(self):
        cdef const Key* keys = self.model.graph.names.keys
        src = key_name(&keys[end_of(self.model.refused.pair, OUT)])
        dst = key_name(&keys[end_of(self.model.refused.pair, IN)])
        return InputError(
            f"the edge {src!r} -> {dst!r} weighs {self.model.refused.before:.15g} and would fall to "
            f"{self.model.refused.after:.15g}; a negative weight deletes, and cannot delete more than is there"
        )

    def take_ledger(self):
        """What the windows since the last call did, for `evidence_of`."""
        cdef Pages pages = Pages()
        pages.ledger = self.model.ledger
        pages.number = self.ledgers_taken
        self.ledgers_taken += 1
        memset(&self.model.ledger, 0, sizeof(Ledger))
        if not self.model.settings.atomic:
            ledger_expect(&self.model.ledger, &pages.ledger)
        return pages

    def evidence_of(self, Pages pages not None):
        """The tables that `scoring/changes.py` describes. Call it once for each ledger, in order.

        If the engine is not atomic, the work on the nodes is done here, and another thread may `run` meanwhile.
        """
        cdef Model* model = &self.model
        cdef Status status = OK
        if pages.number != self.ledgers_read:
            raise RuntimeError("a ledger is out of turn")
        self.ledgers_read += 1
        try:
            if not model.settings.atomic:
                with nogil:
                    status = evidence_gather(&model.evidence, &pages.ledger, &model.graph.nodes, &model.progress.unit)
            check(status)
            tables = evidence_take(&model.evidence)
        except BaseException:
            evidence_truncate(&model.evidence, 0)
            raise
        cdef Vector* scores = &pages.ledger.scores[0]
        return *tables, take_table(&scores[FORWARD_S], SCORE), take_table(&scores[FORWARD_W], SCORE)

    def take_evidence(self):
        return self.evidence_of(self.take_ledger())

    cdef int check_nodes(self) except -1:
        """Call before reading the table of nodes."""
        cdef bint behind = self.model.ledger.steps.size or self.ledgers_read < self.ledgers_taken
        if self.model.graph.nodes.size < self.model.graph.names.end or (behind and not self.model.settings.atomic):
            raise RuntimeError("the evidence of some windows is still to be gathered")
        return 0

    def commit(self):
        with nogil:
            model_commit(&self.model)

    def rollback(self):
        with nogil:
            model_rollback(&self.model)

    def expire(self):
        """Commit; then halve all weights and drop what has faded, if that is due. Returns whether it was."""
        cdef bint expired
        if self.expiry_due:
            self.check_nodes()
        with nogil:
            expired = model_expire(&self.model)
        return expired

    def scores(self, int lane):
        """The unscaled score of every id; zero where vacant."""
        cdef double[::1] scores = np.empty(self.model.graph.names.end + 1)
        cdef Status status
        checked_kind(lane)
        with nogil:
            status = propagation_scores(&self.model.propagation, &self.model.graph, lane, &scores[0], self.model.poll)
        check(status)
        return np.asarray(scores)[:self.model.graph.names.end]

    def present(self):
        """For every id, whether a node has it."""
        cdef unsigned char[::1] present = np.empty(self.model.graph.names.end, np.uint8)
        cdef node_t node
        for node in range(self.model.graph.names.end):
            present[node] = names_has(&self.model.graph.names, node)
        return np.asarray(present).view(bool)

    cdef node_t checked(self, int64_t node) except? 0:
        if not 0 <= node < self.model.graph.names.end:
            raise IndexError(node)
        return <node_t>node

    def names(self, nodes):
        cdef const int64_t[::1] ids = np.ascontiguousarray(nodes, np.int64)
        cdef Py_ssize_t index
        return [key_name(&self.model.graph.names.keys[self.checked(ids[index])]) for index in range(ids.shape[0])]

    def find(self, name):
        """The id of the node with this name, or None."""
        cdef node_t node = names_lookup(&self.model.graph.names, name)
        return None if node == ABSENT else node

    cdef double scale(self) noexcept:
        return model_scale(&self.model, self.model.progress.next_window - 1)

    def degree(self, int64_t node, bint incoming):
        self.check_nodes()
        return role_of(&self.model.graph.nodes, self.checked(node), IN if incoming else OUT).degree

    def neighbours(self, int64_t node, bint incoming):
        """The first call for a side lists every node's neighbours; windows then keep those lists up to date."""
        cdef int side = listed_side(&self.model.graph, IN if incoming else OUT)
        cdef Status status
        if self.model.open and not self.model.graph.sides[side].built:
            raise RuntimeError("the graph cannot be walked in the middle of an update")
        with nogil:
            status = graph_list(&self.model.graph, side)
        check(status)
        cdef const Neighbours* listed = neighbours_of(&self.model.graph.sides[side], self.checked(node))
        cdef uint32_t place
        return [key_name(&self.model.graph.names.keys[nodes_of(listed)[place]]) for place in range(listed.size)]

    def weight(self, int64_t src, int64_t dst):
        """None if there is no such edge."""
        cdef double weight = graph_edge_weight(&self.model.graph, self.checked(src), self.checked(dst))
        return None if weight == 0 else weight / self.scale()

    def edges(self):
        """Every edge's source, destination and weight."""
        arrays = export_edges(&self.model)
        return arrays["edge_src"], arrays["edge_dst"], arrays["edge_weight"] / self.scale()

    def state(self):
        self.check_nodes()
        return export_model(&self.model)

    def restore(self, state):
        """Fill a new engine from `state`. If that fails, the engine must be thrown away."""
        import_model(&self.model, state)
