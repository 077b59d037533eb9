/* A C program that embeds Python, streams made-up traffic into a detector, and finds the scan planted in it.
 * It prints each window's scores as CSV, and explains alerts on standard error. */
#include <anomrank.h> /* first, as it includes Python.h */

#include <stdio.h>

enum { WINDOWS = 120, HOSTS = 30, SERVERS = 6, USUAL_EDGES = 200, SCAN_WINDOW = 100, SCANNER = 17, SCANNED = 80 };

static int64_t random_below(uint32_t limit) {
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return (state >> 16) % limit;
}

static size_t make_window(int window, int64_t *src, int64_t *dst) {
    size_t count = 0;
    for (; count < USUAL_EDGES; count++) {
        src[count] = random_below(HOSTS);
        dst[count] = 100 + random_below(SERVERS);
    }
    for (int target = 0; window == SCAN_WINDOW && target < SCANNED; target++, count++) {
        src[count] = SCANNER;
        dst[count] = 1000 + target;
    }
    return count;
}

static anomrank_status watch(const anomrank_api *api, anomrank_detector *detector, anomrank_error *error) {
    int64_t src[USUAL_EDGES + SCANNED], dst[USUAL_EDGES + SCANNED];
    puts("window,score,score_s,score_w,alert,leader");
    for (int window = 0; window < WINDOWS; window++) {
        anomrank_edges edges = {.count = make_window(window, src, dst), .src.integers = src, .dst.integers = dst};
        anomrank_verdict verdict;
        anomrank_explanation why = {0};
        anomrank_status status = api->detector_update(detector, &edges, &verdict, error);
        if (status == ANOMRANK_OK && verdict.alert) {
            status = api->detector_explain(detector, &why, error);
        }
        if (status != ANOMRANK_OK) {
            return status;
        }
        printf("%d,%.17g,%.17g,%.17g,%d,%s\n", window, verdict.score, verdict.score_s, verdict.score_w, verdict.alert,
               why.count ? why.leaders[0].name : "");
        if (verdict.alert) {
            fprintf(stderr, "Alert in window %d: %s\n", window, why.sentence);
        }
    }
    return ANOMRANK_OK;
}

/* Python finds its packages from the path of its executable, so name the one that has anomrank. */
static void start_python(const char *executable) {
    PyConfig config;
    PyConfig_InitPythonConfig(&config);
    config.install_signal_handlers = 0; /* Ctrl-C stays this program's business */
    PyStatus status = PyConfig_SetBytesString(&config, &config.program_name, executable);
    if (!PyStatus_Exception(status)) {
        status = Py_InitializeFromConfig(&config);
    }
    PyConfig_Clear(&config);
    if (PyStatus_Exception(status)) {
        Py_ExitStatusException(status);
    }
}

int main(void) {
    start_python(PYTHON_EXECUTABLE);
    const anomrank_api *api = anomrank_import();
    if (api == NULL) {
        PyErr_Print();
        return 1;
    }
    PyThreadState *python = PyEval_SaveThread(); /* from here on, any thread may call the API */

    anomrank_detector *detector;
    anomrank_error error;
    anomrank_status status = api->detector_new("{\"alert_rate\": 0.001}", &detector, &error);
    if (status == ANOMRANK_OK) {
        status = watch(api, detector, &error);
    }
    if (status != ANOMRANK_OK) {
        fprintf(stderr, "error: %s\n", error.message);
    }
    api->detector_free(detector);

    PyEval_RestoreThread(python);
    return Py_FinalizeEx() < 0 || status != ANOMRANK_OK;
}
