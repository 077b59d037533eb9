"""The C API's table, and its detector, which takes the GIL and calls `anomrank.Detector`.

anomrank.h names this module and its `table`, so compiled programs depend on both names.
"""

import json

import numpy as np

import anomrank
from anomrank.errors import InputError, OptionError
from anomrank.base.ids import Text

from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.stdint cimport int64_t

from anomrank.capi cimport (
    ANOMRANK_API_MAJOR,
    ANOMRANK_API_MINOR,
    ANOMRANK_BAD_INPUT,
    ANOMRANK_BAD_OPTION,
    ANOMRANK_CAPSULE,
    ANOMRANK_FAILED,
    ANOMRANK_INTERRUPTED,
    ANOMRANK_OK,
    anomrank_api,
    anomrank_detector,
    anomrank_edges,
    anomrank_error,
    anomrank_explanation,
    anomrank_leader,
    anomrank_status,
    anomrank_verdict,
)

from .capi_edges cimport columns_free, columns_load, fail, out_of_memory
from .capi_graph cimport export_graph
from .column cimport Column
from .memory cimport release, resize


cdef class _Handle:
    cdef object detector
    cdef object verdict
    cdef list texts  # what the last explanation points into: its leaders' names, then its sentence
    cdef anomrank_leader* leaders

    def __dealloc__(self):
        release(self.leaders)

    cdef int explain(self) except -1:
        explanation = self.verdict.explain()
        texts = [encoded(node.name) for node in explanation.nodes] + [encoded(explanation.sentence)]
        if resize(<void**>&self.leaders, len(explanation.nodes), sizeof(anomrank_leader)):
            raise MemoryError
        for place, node in enumerate(explanation.nodes):
            self.leaders[place] = anomrank_leader(<bytes>texts[place], node.score, node.role == "sender")
        self.texts = texts
        return 0


cdef bytes encoded(value):
    return str(value).encode("utf-8", "backslashreplace")


cdef anomrank_status translate(exception, anomrank_error* error) noexcept:
    try:
        if isinstance(exception, InputError):
            return fail(error, ANOMRANK_BAD_INPUT, encoded(exception))
        if isinstance(exception, OptionError):
            return fail(error, ANOMRANK_BAD_OPTION, encoded(exception))
        if isinstance(exception, MemoryError):
            return out_of_memory(error)
        if isinstance(exception, KeyboardInterrupt):
            return fail(error, ANOMRANK_INTERRUPTED, "interrupted")
        return fail(error, ANOMRANK_FAILED, encoded(repr(exception)))
    except BaseException:  # a `noexcept` function that raised would return 0, which is success
        return fail(error, ANOMRANK_FAILED, "an error occurred, and another while describing it")


cdef object make_detector(bytes options):
    try:
        keywords = json.loads(options)
    except ValueError as error:
        raise OptionError(f'options must be a JSON object, like {{"method": "paper"}}: {error}') from None
    if not isinstance(keywords, dict):
        raise OptionError(f'options must be a JSON object, like {{"method": "paper"}}, not {keywords!r}')
    known = anomrank.Detector.__init__.__kwdefaults__
    for name in keywords:
        if name not in known:
            raise OptionError(f"there is no option {name!r}; the options are {', '.join(known)}")
    return anomrank.Detector(**keywords)


cdef anomrank_status detector_new(
    const char* options, anomrank_detector** detector, anomrank_error* error
) noexcept with gil:
    cdef _Handle handle
    if detector == NULL:
        return fail(error, ANOMRANK_BAD_INPUT, "detector is NULL; pass the address of a handle")
    detector[0] = NULL
    try:
        handle = _Handle()
        handle.detector = make_detector(<bytes>options if options != NULL else b"{}")
    except BaseException as exception:
        return translate(exception, error)
    Py_INCREF(handle)
    detector[0] = <anomrank_detector*>handle
    return ANOMRANK_OK


cdef void detector_free(anomrank_detector* detector) noexcept with gil:
    if detector != NULL:
        Py_DECREF(<_Handle>detector)


cdef object copied(const void* items, size_t size, dtype):
    """Not a view, which a traceback could keep after the caller has freed the array."""
    return np.frombuffer((<const char*>items)[:size], dtype)


cdef object ids_of(const Column* column, size_t count):
    if count == 0:
        return np.empty(0, np.int64)
    if column.integers != NULL:
        return copied(column.integers, count * sizeof(int64_t), np.int64)
    offsets = copied(column.wide_offsets, (count + 1) * sizeof(int64_t), np.int64)
    return Text(offsets, copied(column.text, column.text_size, np.uint8))


cdef anomrank_status detector_update(
    anomrank_detector* detector, const anomrank_edges* edges, anomrank_verdict* verdict, anomrank_error* error
) noexcept with gil:
    cdef Column columns[2]
    if detector == NULL or edges == NULL or verdict == NULL:
        return fail(error, ANOMRANK_BAD_INPUT, "detector, edges and verdict must not be NULL")
    cdef _Handle handle = <_Handle>detector
    cdef size_t count = edges.count
    cdef anomrank_status status = columns_load(columns, edges, error)
    try:
        if status == ANOMRANK_OK:
            weight = copied(edges.weight, count * sizeof(double), float) if count and edges.weight != NULL else None
            last = handle.detector.update(ids_of(&columns[0], count), ids_of(&columns[1], count), weight)
            handle.verdict, handle.texts = last, None
            verdict[0] = anomrank_verdict(last.score, last.score_s, last.score_w, last.alert, last.warming_up)
    except BaseException as exception:
        status = translate(exception, error)
    columns_free(columns)
    return status


cdef anomrank_status detector_explain(
    anomrank_detector* detector, anomrank_explanation* explanation, anomrank_error* error
) noexcept with gil:
    if detector == NULL or explanation == NULL:
        return fail(error, ANOMRANK_BAD_INPUT, "detector and explanation must not be NULL")
    cdef _Handle handle = <_Handle>detector
    if handle.verdict is None:
        return fail(error, ANOMRANK_BAD_INPUT, "there is no window to explain; call detector_update first")
    try:
        if handle.texts is None:
            handle.explain()
        count = len(handle.texts) - 1
        explanation[0] = anomrank_explanation(<bytes>handle.texts[count], handle.leaders, count)
    except BaseException as exception:
        return translate(exception, error)
    return ANOMRANK_OK


cdef anomrank_api api
api.major, api.minor = ANOMRANK_API_MAJOR, ANOMRANK_API_MINOR
export_graph(&api)
api.detector_new = detector_new
api.detector_free = detector_free
api.detector_update = detector_update
api.detector_explain = detector_explain

table = PyCapsule_New(&api, ANOMRANK_CAPSULE, NULL)
