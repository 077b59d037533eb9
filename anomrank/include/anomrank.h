/* The C API of anomrank, for C99, C++11 and later. anomrank.get_include() gives this folder.
 *
 * anomrank runs inside CPython: call it from an extension module, or from a program that embeds the interpreter.
 * There is no library to link. anomrank_import() returns a table of functions, which lasts until Python is finalized:
 *
 *     const anomrank_api *api = anomrank_import();
 *     if (api == NULL) { PyErr_Print(); return 1; }
 *
 * Errors     A function that can fail returns an anomrank_status and, on failure, describes it in `error` unless
 *            that is NULL. It leaves no Python exception set. An update that fails changes nothing.
 * Ownership  Arguments are borrowed for the call. A handle is yours from its `new` to its `free`, which must come
 *            before Python is finalized.
 * Threads    Any thread may call any function of the table, with or without the GIL. Handles have no lock: calls on
 *            one handle must not overlap, except calls that take it as `const`. Different handles are independent.
 *            graph_* never takes the GIL. detector_* takes it, so another thread must not hold it for good.
 *            Only the main interpreter is supported.
 * Versions   A minor version adds functions at the end of the table, and changes nothing else. So a program works
 *            with any anomrank of its header's major version, and of its minor version or later.
 */
#ifndef ANOMRANK_H
#define ANOMRANK_H

#include <Python.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ANOMRANK_API_MAJOR 1
#define ANOMRANK_API_MINOR 0
#define ANOMRANK_CAPSULE "anomrank._core.capi.table"

/* Treat a value that is not listed as ANOMRANK_FAILED. */
typedef enum anomrank_status {
    ANOMRANK_OK = 0,
    ANOMRANK_BAD_INPUT = 1,  /* Python's InputError; also a NULL handle or result */
    ANOMRANK_BAD_OPTION = 2, /* Python's OptionError */
    ANOMRANK_NO_MEMORY = 3,
    ANOMRANK_INTERRUPTED = 4, /* Ctrl-C during a detector_* call on Python's main thread */
    ANOMRANK_FAILED = 5       /* anything else */
} anomrank_status;

typedef struct anomrank_error {
    char message[512]; /* ends in NUL; cut short if need be */
} anomrank_error;

/* A node name for each edge: set one member, and leave the other NULL. A string is UTF-8, ends in NUL and is not
 * empty. The integer 7 and the string "7" are one node. Names always come back as strings. */
typedef struct anomrank_names {
    const int64_t *integers;
    const char *const *strings;
} anomrank_names;

/* Edge i adds weight[i] from src[i] to dst[i]. A negative weight deletes, and cannot delete more than is there. A
 * weight is zero or from 1e-100 to 1e100 in size. Order does not matter. With a count of 0 nothing else is read. */
typedef struct anomrank_edges {
    size_t count;
    anomrank_names src;
    anomrank_names dst;
    const double *weight; /* NULL: each edge weighs 1 */
} anomrank_edges;

/* As anomrank.Verdict. Higher scores are more anomalous. */
typedef struct anomrank_verdict {
    double score;
    double score_s;
    double score_w;
    int alert;
    int warming_up; /* alerts are still held back */
} anomrank_verdict;

/* A node behind a window's score; a higher `score` means a larger part in it. */
typedef struct anomrank_leader {
    const char *name;
    double score;
    int is_sender; /* or else a receiver */
} anomrank_leader;

typedef struct anomrank_explanation {
    const char *sentence;
    const anomrank_leader *leaders; /* strongest first */
    size_t count;
} anomrank_explanation;

/* A changing graph with its two node scores. Nodes are numbered from 0 as they appear, and keep their numbers. */
typedef struct anomrank_graph anomrank_graph;

/* An anomrank.Detector. */
typedef struct anomrank_detector anomrank_detector;

#define ANOMRANK_NO_NODE SIZE_MAX

typedef struct anomrank_api {
    /* The version of the installed anomrank. */
    uint32_t major;
    uint32_t minor;

    /* `damping` is from 0.01 to 0.99; the paper's is 0.5. `tolerance`, from 1e-12 to 0.5, bounds the L1 error of each
     * score vector. On failure *graph is NULL. */
    anomrank_status (*graph_new)(int directed, double damping, double tolerance, anomrank_graph **graph,
                                 anomrank_error *error);

    /* Does nothing with NULL. */
    void (*graph_free)(anomrank_graph *graph);

    /* Applies the edges, and brings both scores up to date. */
    anomrank_status (*graph_update)(anomrank_graph *graph, const anomrank_edges *edges, anomrank_error *error);

    /* Writes each node's ScoreS and ScoreW into arrays of `capacity` items, at least graph_node_count. Either may be
     * NULL. Each score sums to 1; ScoreW is all zero if there is no edge. */
    anomrank_status (*graph_scores)(const anomrank_graph *graph, double *score_s, double *score_w, size_t capacity,
                                    anomrank_error *error);

    /* The next five cannot fail. To them a NULL graph is empty, and a number that no node has is without name or edge. */
    size_t (*graph_node_count)(const anomrank_graph *graph);

    /* The number of the node with this name (an integer in decimal), or ANOMRANK_NO_NODE. */
    size_t (*graph_find)(const anomrank_graph *graph, const char *name);

    /* As snprintf: writes at most `size` bytes, NUL included, and returns the length of the whole name. */
    size_t (*graph_name)(const anomrank_graph *graph, size_t node, char *buffer, size_t size);

    /* Zero if there is no such edge. */
    double (*graph_weight)(const anomrank_graph *graph, size_t src, size_t dst);

    /* Returns how many out-edges the node has, or in-edges if `incoming`. Writes the far ends and weights of up to
     * `capacity` of them, in no particular order. Either array may be NULL. */
    size_t (*graph_neighbours)(const anomrank_graph *graph, size_t node, int incoming, size_t *nodes, double *weights,
                               size_t capacity);

    /* `options` is NULL, or anomrank.Detector's keywords as a JSON object: {"method": "paper", "half_life": 168}.
     * On failure *detector is NULL. */
    anomrank_status (*detector_new)(const char *options, anomrank_detector **detector, anomrank_error *error);

    /* Does nothing with NULL. */
    void (*detector_free)(anomrank_detector *detector);

    /* Scores the next window. Pass a window without edges too. */
    anomrank_status (*detector_update)(anomrank_detector *detector, const anomrank_edges *edges,
                                       anomrank_verdict *verdict, anomrank_error *error);

    /* Explains the window scored last. The pointers belong to the detector, and hold until its next update or free. */
    anomrank_status (*detector_explain)(anomrank_detector *detector, anomrank_explanation *explanation,
                                        anomrank_error *error);
} anomrank_api;

/* Call with the GIL. Returns NULL with a Python exception set if anomrank cannot be imported; that is an ImportError
 * if its version does not suit this header. */
static inline const anomrank_api *anomrank_import(void) {
    const anomrank_api *api;
    /* PyCapsule_Import does not import submodules. */
    PyObject *module = PyImport_ImportModule("anomrank._core.capi");
    if (module == NULL) {
        return NULL;
    }
    api = (const anomrank_api *)PyCapsule_Import(ANOMRANK_CAPSULE, 0);
    Py_DECREF(module);
    if (api != NULL && (api->major != ANOMRANK_API_MAJOR || (int64_t)api->minor - ANOMRANK_API_MINOR < 0)) {
        PyErr_Format(PyExc_ImportError,
                     "this program was compiled for version %d.%d of anomrank's C API, but the installed anomrank has "
                     "version %d.%d; compile it again, or install the anomrank that it was compiled for",
                     ANOMRANK_API_MAJOR, ANOMRANK_API_MINOR, (int)api->major, (int)api->minor);
        return NULL;
    }
    return api;
}

#ifdef __cplusplus
}
#endif

#endif
