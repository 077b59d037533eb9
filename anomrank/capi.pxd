# The C API for Cython: `from anomrank.capi cimport anomrank_import`. include/anomrank.h documents each name.

from libc.stdint cimport int64_t, uint32_t


cdef extern from "anomrank.h":
    enum:
        ANOMRANK_API_MAJOR
        ANOMRANK_API_MINOR

    const char* ANOMRANK_CAPSULE
    const size_t ANOMRANK_NO_NODE

    ctypedef enum anomrank_status:
        ANOMRANK_OK
        ANOMRANK_BAD_INPUT
        ANOMRANK_BAD_OPTION
        ANOMRANK_NO_MEMORY
        ANOMRANK_INTERRUPTED
        ANOMRANK_FAILED

    ctypedef struct anomrank_error:
        char message[512]

    ctypedef struct anomrank_names:
        const int64_t* integers
        const char* const* strings

    ctypedef struct anomrank_edges:
        size_t count
        anomrank_names src
        anomrank_names dst
        const double* weight

    ctypedef struct anomrank_verdict:
        double score
        double score_s
        double score_w
        bint alert
        bint warming_up

    ctypedef struct anomrank_leader:
        const char* name
        double score
        bint is_sender

    ctypedef struct anomrank_explanation:
        const char* sentence
        const anomrank_leader* leaders
        size_t count

    ctypedef struct anomrank_graph
    ctypedef struct anomrank_detector

    ctypedef struct anomrank_api:
        uint32_t major
        uint32_t minor

        anomrank_status (*graph_new)(
            bint directed, double damping, double tolerance, anomrank_graph** graph, anomrank_error* error
        ) noexcept nogil
        void (*graph_free)(anomrank_graph* graph) noexcept nogil
        anomrank_status (*graph_update)(
            anomrank_graph* graph, const anomrank_edges* edges, anomrank_error* error
        ) noexcept nogil
        anomrank_status (*graph_scores)(
            const anomrank_graph* graph, double* score_s, double* score_w, size_t capacity, anomrank_error* error
        ) noexcept nogil
        size_t (*graph_node_count)(const anomrank_graph* graph) noexcept nogil
        size_t (*graph_find)(const anomrank_graph* graph, const char* name) noexcept nogil
        size_t (*graph_name)(const anomrank_graph* graph, size_t node, char* buffer, size_t size) noexcept nogil
        double (*graph_weight)(const anomrank_graph* graph, size_t src, size_t dst) noexcept nogil
        size_t (*graph_neighbours)(
            const anomrank_graph* graph, size_t node, bint incoming, size_t* nodes, double* weights, size_t capacity
        ) noexcept nogil

        anomrank_status (*detector_new)(
            const char* options, anomrank_detector** detector, anomrank_error* error
        ) noexcept nogil
        void (*detector_free)(anomrank_detector* detector) noexcept nogil
        anomrank_status (*detector_update)(
            anomrank_detector* detector, const anomrank_edges* edges, anomrank_verdict* verdict, anomrank_error* error
        ) noexcept nogil
        anomrank_status (*detector_explain)(
            anomrank_detector* detector, anomrank_explanation* explanation, anomrank_error* error
        ) noexcept nogil

    const anomrank_api* anomrank_import() except NULL
