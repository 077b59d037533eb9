"""The Python face of the graph and its scores. It serves one thread at a time; its callers hold a lock."""

import numpy as np

from anomrank.errors import InputError

from cpython.exc cimport PyErr_Occurred
from libc.stdint cimport int64_t, uint32_t

from .evidence cimport evidence_size, evidence_take
from .lane cimport Poll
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
    model_scores,
    model_step,
)
from .names cimport Key, key_name, names_has, names_lookup
from .neighbours cimport Neighbours, neighbours_find, nodes_of
from .snapshot cimport export_edges, export_model, import_model
from .sums cimport Bucket, sums_find
from .tally cimport Tally
from .types cimport ABSENT, BELOW_ZERO, INTERRUPTED, OK, Side, Status, node_t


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


cdef int check(Status status) except -1:
    if status == INTERRUPTED and PyErr_Occurred() != NULL:
        return -1
    if status != OK:
        raise MemoryError("out of memory while updating the graph; use a half-life or a machine with more memory")
    return 0


cdef class Engine:
    cdef Model model

    def __cinit__(
        self, *, bint directed=True, lanes=(), bint evidence=False, bint dense=False, bint atomic=True,
        double damping=0.5, double tolerance=1e-6, double half_life=0,
    ):
        cdef unsigned int mask = sum({1 << lane for lane in lanes}) | (3 if dense else 0)
        model_init(&self.model, Settings(directed, mask, evidence, dense, atomic, damping, tolerance, half_life))
        self.model.poll = <Poll>signalled

    def __dealloc__(self):
        model_free(&self.model)

    @property
    def clock(self):
        return self.model.progress.clock

    @property
    def expiry_due(self):
        return self.model.progress.clock >= model_next_halving(&self.model)

    @property
    def node_count(self):
        return self.model.graph.names.count

    @property
    def id_count(self):
        return self.model.graph.names.end

    @property
    def edge_count(self):
        """An undirected edge counts twice, unless it is a loop."""
        return self.model.graph.edges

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
            if evidence_size(&model.evidence) >= budget:
                return OK
            bucket = sums_find(&tally.sums, windows[index])
            if bucket == NULL or windows[index] - origin < model.progress.clock:
                continue
            model.progress.clock = windows[index] - origin
            model_begin(model)
            status = model_step(model, &tally.sums.names, bucket)
            if status != OK:
                return status
        model.progress.clock = max(model.progress.clock, min(stop, model_next_halving(model)))
        return OK

    def run(self, Tally tally not None, const int64_t[::1] windows, int64_t origin, int64_t stop, size_t budget):
        """Move the clock towards `stop`, applying the tally's sorted `windows` when the clock is `window - origin`.

        Ends early when `expire` is due or the evidence reaches `budget` rows. The last window is left open, for
        `commit` or `rollback`. A window that fails is rolled back; those before it stay, with their evidence.
        """
        cdef Status status
        tally.settle()
        with nogil:
            status = self.advance(tally, windows, origin, stop, budget)
        try:
            if status == BELOW_ZERO:
                raise self.refusal()
            check(status)
        except BaseException:
            model_rollback(&self.model)
            raise

    cdef object refusal(self):
        cdef const Key* keys = self.model.graph.names.keys
        src, dst = key_name(&keys[self.model.refused.ends[0]]), key_name(&keys[self.model.refused.ends[1]])
        return InputError(
            f"the edge {src!r} -> {dst!r} weighs {self.model.refused.weight:.15g} and would fall to "
            f"{self.model.refused_weight:.15g}; a negative weight deletes, and cannot delete more than is there"
        )

    def take_evidence(self):
        return evidence_take(&self.model.evidence)

    def commit(self):
        with nogil:
            model_commit(&self.model)

    def rollback(self):
        with nogil:
            model_rollback(&self.model)

    def expire(self):
        """Commit; then halve all weights and drop what has faded, if that is due. Returns whether it was."""
        cdef bint expired
        with nogil:
            expired = model_expire(&self.model)
        return expired

    def scores(self, int lane):
        """The unscaled score of every id; zero where vacant."""
        cdef double[::1] scores = np.empty(self.model.graph.names.end + 1)
        cdef Status status
        with nogil:
            status = model_scores(&self.model, lane & 3, &scores[0])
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
        return model_scale(&self.model, self.model.progress.clock - 1)

    def degree(self, int64_t node, bint incoming):
        return self.model.graph.sides[incoming != 0][self.checked(node)].size

    def neighbours(self, int64_t node, bint incoming):
        cdef const Neighbours* entries = &self.model.graph.sides[incoming != 0][self.checked(node)]
        cdef uint32_t position
        return [key_name(&self.model.graph.names.keys[nodes_of(entries)[position]]) for position in range(entries.size)]

    def weight(self, int64_t node, int64_t neighbour, bint incoming):
        """None if there is no such edge."""
        cdef Side side = <Side>(incoming and self.model.graph.directed)
        cdef const Neighbours* entries = &self.model.graph.sides[<int>side][self.checked(node)]
        cdef uint32_t position = neighbours_find(entries, side, self.checked(neighbour))
        return None if position == ABSENT else entries.weights[position] / self.scale()

    def edges(self):
        """Every id's out-degree, then the out-edges' destinations and weights, node by node."""
        arrays = export_edges(&self.model)
        return arrays["out_degrees"], arrays["out_nodes"], arrays["out_weights"] / self.scale()

    def state(self):
        return export_model(&self.model)

    def restore(self, state):
        """Fill a new engine from `state`. If that fails, the engine must be thrown away."""
        import_model(&self.model, state)
