"""The C API's graph. A handle is a `Model` without decay, so its ids have no gaps. Nothing here needs the GIL."""

from libc.stdint cimport int64_t, uint8_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy, memset, strlen

from anomrank.capi cimport (
    ANOMRANK_BAD_INPUT,
    ANOMRANK_BAD_OPTION,
    ANOMRANK_NO_NODE,
    ANOMRANK_OK,
    anomrank_edges,
    anomrank_error,
    anomrank_graph,
    anomrank_status,
)

from .adjacency cimport Neighbours, neighbours_of, nodes_of
from .capi_edges cimport columns_free, columns_load, fail, length_within, out_of_memory
from .column cimport Column
from .graph cimport Graph, graph_edge_weight, graph_list, listed_side
from .memory cimport allocate, release
from .model cimport Model, Settings, model_begin, model_commit, model_free, model_init, model_rollback, model_step
from .names cimport INTEGER, NUMERAL, Key, key_bytes, key_length, key_tag, names_find_node, node_key, text_key
from .propagation cimport FORWARD_S, FORWARD_W, propagation_keep, propagation_scores
from .sums cimport Sums, sums_add, sums_find, sums_free, sums_init, sums_settle
from .types cimport ABSENT, BELOW_ZERO, IN, OK, OUT, SIDES, Status, end_of, node_t
from .window cimport window_forget_codes


cdef anomrank_status graph_new(
    bint directed, double damping, double tolerance, anomrank_graph** graph, anomrank_error* error
) noexcept nogil:
    cdef Settings settings
    if graph == NULL:
        return fail(error, ANOMRANK_BAD_INPUT, "graph is NULL; pass the address of a handle")
    graph[0] = NULL
    if not 0.01 <= damping <= 0.99:
        return fail(error, ANOMRANK_BAD_OPTION, "damping must be a number from 0.01 to 0.99")
    if not 1e-12 <= tolerance <= 0.5:
        return fail(error, ANOMRANK_BAD_OPTION, "tolerance must be a number from 1e-12 to 0.5")
    cdef Model* model = <Model*>allocate(1, sizeof(Model))
    if model == NULL:
        return out_of_memory(error)
    memset(&settings, 0, sizeof(Settings))
    settings.directed = directed != 0
    settings.atomic = True
    settings.damping = damping
    settings.tolerance = tolerance
    model_init(model, settings)
    # Threads may read a handle at the same time, so its in-edges cannot wait to be listed until they are asked for.
    if (
        propagation_keep(&model.propagation, &model.graph, FORWARD_S)
        or propagation_keep(&model.propagation, &model.graph, FORWARD_W)
        or graph_list(&model.graph, IN)
    ):
        graph_free(<anomrank_graph*>model)
        return out_of_memory(error)
    graph[0] = <anomrank_graph*>model
    return ANOMRANK_OK


cdef void graph_free(anomrank_graph* graph) noexcept nogil:
    if graph != NULL:
        model_free(<Model*>graph)
        release(graph)


cdef anomrank_status refusal(const Model* model, anomrank_error* error) noexcept nogil:
    cdef char message[512]
    cdef char names[2][128]
    cdef int end
    for end in range(SIDES):
        graph_name(<const anomrank_graph*>model, end_of(model.refused.pair, end), names[end], sizeof(names[end]))
        names[end][length_within(names[end], sizeof(names[end]) - 2)] = 0
    snprintf(
        message, sizeof(message),
        "the edge %s -> %s weighs %.15g and would fall to %.15g; a negative weight cannot delete more than is there",
        names[0], names[1], model.refused.before, model.refused.after,
    )
    return fail(error, ANOMRANK_BAD_INPUT, message)


cdef anomrank_status apply(
    Model* model, const Column* columns, const anomrank_edges* edges, anomrank_error* error
) noexcept nogil:
    cdef anomrank_status outcome = ANOMRANK_OK
    cdef Sums sums
    sums_init(&sums)
    window_forget_codes(&model.window)
    model_begin(model)
    cdef Status status = sums_add(&sums, &columns[0], &columns[1], NULL, edges.weight, 0, edges.count)
    if status == OK:
        status = sums_settle(&sums)
    if status == OK:
        status = model_step(model, &sums.names, sums_find(&sums, 0))
    if status == OK:
        model_commit(model)
    else:
        outcome = refusal(model, error) if status == BELOW_ZERO else out_of_memory(error)
        model_rollback(model)
    sums_free(&sums)
    return outcome


cdef anomrank_status graph_update(
    anomrank_graph* graph, const anomrank_edges* edges, anomrank_error* error
) noexcept nogil:
    cdef Column columns[2]
    if graph == NULL or edges == NULL:
        return fail(error, ANOMRANK_BAD_INPUT, "graph and edges must not be NULL")
    cdef anomrank_status status = columns_load(columns, edges, error)
    if status == ANOMRANK_OK and edges.count:
        status = apply(<Model*>graph, columns, edges, error)
    columns_free(columns)
    return status


cdef Status write_scores(const Model* model, int kind, double* scores) noexcept nogil:
    cdef size_t node, count = model.graph.names.end
    cdef double total = 0, lost = 0, term, rounded
    cdef Status status = propagation_scores(&model.propagation, &model.graph, kind, scores, NULL)
    if status != OK:
        return status
    for node in range(count):  # Kahan's sum: a plain one over millions of nodes would exceed the finest tolerance
        term = scores[node] - lost
        rounded = total + term
        lost = (rounded - total) - term
        total = rounded
    for node in range(count if total != 0 else 0):
        scores[node] /= total
    return OK


cdef anomrank_status graph_scores(
    const anomrank_graph* graph, double* score_s, double* score_w, size_t capacity, anomrank_error* error
) noexcept nogil:
    if graph == NULL:
        return fail(error, ANOMRANK_BAD_INPUT, "graph must not be NULL")
    if capacity < graph_node_count(graph):
        return fail(error, ANOMRANK_BAD_INPUT, "the arrays are too short; they need graph_node_count items")
    if score_s != NULL and write_scores(<const Model*>graph, FORWARD_S, score_s):
        return out_of_memory(error)
    if score_w != NULL and write_scores(<const Model*>graph, FORWARD_W, score_w):
        return out_of_memory(error)
    return ANOMRANK_OK


cdef size_t graph_node_count(const anomrank_graph* graph) noexcept nogil:
    return (<const Model*>graph).graph.names.end if graph != NULL else 0


cdef size_t graph_find(const anomrank_graph* graph, const char* name) noexcept nogil:
    if graph == NULL or name == NULL:
        return ANOMRANK_NO_NODE
    cdef Key key = node_key(text_key(<const uint8_t*>name, strlen(name), 0))
    cdef node_t node = names_find_node(&(<const Model*>graph).graph.names, key)
    return ANOMRANK_NO_NODE if node == ABSENT else <size_t>node


cdef size_t graph_name(const anomrank_graph* graph, size_t node, char* buffer, size_t size) noexcept nogil:
    cdef char digits[24]
    cdef const char* text = digits
    cdef const Key* key
    cdef size_t length = 0
    if node < graph_node_count(graph):
        key = &(<const Model*>graph).graph.names.keys[node]
        if key_tag(key[0]) == INTEGER or key_tag(key[0]) == NUMERAL:
            length = <size_t>snprintf(digits, sizeof(digits), "%lld", <long long><int64_t>key.low)
        else:
            text, length = <const char*>key_bytes(key), key_length(key[0])
    if buffer != NULL and size:
        memcpy(buffer, text, min(length, size - 1))
        buffer[min(length, size - 1)] = 0
    return length


cdef double graph_weight(const anomrank_graph* graph, size_t src, size_t dst) noexcept nogil:
    if max(src, dst) >= graph_node_count(graph):
        return 0
    return graph_edge_weight(&(<const Model*>graph).graph, <node_t>src, <node_t>dst)


cdef size_t graph_neighbours(
    const anomrank_graph* graph, size_t node, bint incoming, size_t* nodes, double* weights, size_t capacity
) noexcept nogil:
    cdef size_t position
    if node >= graph_node_count(graph):
        return 0
    cdef const Graph* store = &(<const Model*>graph).graph
    cdef int side = listed_side(store, IN if incoming else OUT)
    cdef const Neighbours* entries = neighbours_of(&store.sides[side], <node_t>node)
    for position in range(min(<size_t>entries.size, capacity)):
        if nodes != NULL:
            nodes[position] = nodes_of(entries)[position]
        if weights != NULL:
            weights[position] = entries.weights[position]
    return entries.size


cdef void export_graph(anomrank_api* api) noexcept:
    api.graph_new = graph_new
    api.graph_free = graph_free
    api.graph_update = graph_update
    api.graph_scores = graph_scores
    api.graph_node_count = graph_node_count
    api.graph_find = graph_find
    api.graph_name = graph_name
    api.graph_weight = graph_weight
    api.graph_neighbours = graph_neighbours
