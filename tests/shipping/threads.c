/* Calls the API from threads that Python did not start. It hangs if a graph function takes the GIL. */
#include <anomrank.h>

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define REQUIRE(condition) ((condition) ? (void)0 : (fprintf(stderr, "failed: %s\n", #condition), exit(1)))

enum { THREADS = 3, WINDOWS = 40 };

static const anomrank_api *api;
static const char *const senders[] = {"a", "a name longer than sixteen bytes"};

static void *import_api(void *unused) {
    PyGILState_STATE gil = PyGILState_Ensure();
    api = anomrank_import();
    if (api == NULL) {
        PyErr_Print();
        exit(1);
    }
    PyGILState_Release(gil);
    return unused;
}

static void *use_graph(void *result) {
    anomrank_graph *graph;
    anomrank_error error;
    double scores[WINDOWS + 3], too_much[] = {-9, -9};
    char name[8];
    REQUIRE(api->graph_new(1, 2, 1e-9, &graph, &error) == ANOMRANK_BAD_OPTION);
    REQUIRE(api->graph_new(1, 0.5, 1e-9, &graph, &error) == ANOMRANK_OK);
    for (int64_t window = 0; window < WINDOWS; window++) {
        int64_t dst[] = {window, window + 1};
        anomrank_edges edges = {.count = 2, .src.strings = senders, .dst.integers = dst};
        REQUIRE(api->graph_update(graph, &edges, &error) == ANOMRANK_OK);
        edges.weight = too_much;
        REQUIRE(api->graph_update(graph, &edges, &error) == ANOMRANK_BAD_INPUT);
    }
    size_t node = api->graph_find(graph, "a");
    REQUIRE(api->graph_name(graph, node, name, sizeof name) == 1);
    REQUIRE(api->graph_weight(graph, node, api->graph_find(graph, "3")) == 1);
    REQUIRE(api->graph_neighbours(graph, node, 0, NULL, NULL, 0) == WINDOWS);
    REQUIRE(api->graph_scores(graph, NULL, scores, api->graph_node_count(graph), &error) == ANOMRANK_OK);
    *(double *)result = scores[node];
    api->graph_free(graph);
    return NULL;
}

static void *use_detector(void *result) {
    anomrank_detector *detector;
    anomrank_verdict verdict;
    anomrank_error error;
    REQUIRE(api->detector_new("{\"method\": \"paper\"}", &detector, &error) == ANOMRANK_OK);
    for (int64_t window = 0; window < WINDOWS; window++) {
        int64_t dst[] = {window, window + 1};
        anomrank_edges edges = {.count = 2, .src.strings = senders, .dst.integers = dst};
        if (api->detector_update(detector, &edges, &verdict, &error) != ANOMRANK_OK) {
            fprintf(stderr, "%s\n", error.message);
            exit(1);
        }
    }
    *(double *)result = verdict.score;
    api->detector_free(detector);
    return NULL;
}

static void run_threads(void *(*work)(void *), int count, int print) {
    pthread_t threads[THREADS];
    double results[THREADS];
    for (int i = 0; i < count; i++) {
        REQUIRE(pthread_create(&threads[i], NULL, work, &results[i]) == 0);
    }
    for (int i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
        if (print) {
            printf("%.17g\n", results[i]);
        }
    }
}

int main(void) {
    PyConfig config;
    PyConfig_InitPythonConfig(&config);
    REQUIRE(!PyStatus_Exception(PyConfig_SetBytesString(&config, &config.program_name, PYTHON_EXECUTABLE)));
    REQUIRE(!PyStatus_Exception(Py_InitializeFromConfig(&config)));
    PyConfig_Clear(&config);

    PyThreadState *python = PyEval_SaveThread();
    run_threads(import_api, 1, 0);
    run_threads(use_detector, THREADS, 1);
    PyEval_RestoreThread(python);
    run_threads(use_graph, THREADS, 1); /* while this thread holds the GIL */
    return 0;
}
