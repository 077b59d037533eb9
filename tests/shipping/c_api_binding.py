"""Version 1.0 of the C API, written out again for ctypes. It stands for compiled programs: never edit a layout."""

import ctypes
import json
from ctypes import CFUNCTYPE, POINTER, Structure, byref, c_char, c_char_p, c_double, c_int, c_size_t, c_void_p

from anomrank._core import capi

OK, BAD_INPUT, BAD_OPTION, NO_MEMORY, INTERRUPTED, FAILED = range(6)
NO_NODE = c_size_t(-1).value


class Error(Structure):
    _fields_ = (("message", c_char * 512),)


class Names(Structure):
    _fields_ = (("integers", POINTER(ctypes.c_int64)), ("strings", POINTER(c_char_p)))


class Edges(Structure):
    _fields_ = (("count", c_size_t), ("src", Names), ("dst", Names), ("weight", POINTER(c_double)))


class Verdict(Structure):
    _fields_ = (
        ("score", c_double),
        ("score_s", c_double),
        ("score_w", c_double),
        ("alert", c_int),
        ("warming_up", c_int),
    )


class Leader(Structure):
    _fields_ = (("name", c_char_p), ("score", c_double), ("is_sender", c_int))


class Explanation(Structure):
    _fields_ = (("sentence", c_char_p), ("leaders", POINTER(Leader)), ("count", c_size_t))


class Api(Structure):
    _fields_ = (
        ("major", ctypes.c_uint32),
        ("minor", ctypes.c_uint32),
        ("graph_new", CFUNCTYPE(c_int, c_int, c_double, c_double, c_void_p, c_void_p)),
        ("graph_free", CFUNCTYPE(None, c_void_p)),
        ("graph_update", CFUNCTYPE(c_int, c_void_p, POINTER(Edges), c_void_p)),
        ("graph_scores", CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_size_t, c_void_p)),
        ("graph_node_count", CFUNCTYPE(c_size_t, c_void_p)),
        ("graph_find", CFUNCTYPE(c_size_t, c_void_p, c_char_p)),
        ("graph_name", CFUNCTYPE(c_size_t, c_void_p, c_size_t, c_void_p, c_size_t)),
        ("graph_weight", CFUNCTYPE(c_double, c_void_p, c_size_t, c_size_t)),
        ("graph_neighbours", CFUNCTYPE(c_size_t, c_void_p, c_size_t, c_int, c_void_p, c_void_p, c_size_t)),
        ("detector_new", CFUNCTYPE(c_int, c_char_p, c_void_p, c_void_p)),
        ("detector_free", CFUNCTYPE(None, c_void_p)),
        ("detector_update", CFUNCTYPE(c_int, c_void_p, POINTER(Edges), POINTER(Verdict), c_void_p)),
        ("detector_explain", CFUNCTYPE(c_int, c_void_p, POINTER(Explanation), c_void_p)),
    )


open_capsule = ctypes.PYFUNCTYPE(POINTER(Api), ctypes.py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
api = open_capsule(capi.table, b"anomrank._core.capi.table").contents


class Failure(Exception):
    def __init__(self, status, message):
        super().__init__(message)
        self.status = status


def call(function, *arguments):
    error = Error()
    status = function(*arguments, byref(error))
    if status != OK:
        raise Failure(status, error.message.decode())


def make_names(values):
    if all(isinstance(value, int) for value in values):
        return Names(integers=(ctypes.c_int64 * len(values))(*values))
    return Names(strings=(c_char_p * len(values))(*(None if value is None else value.encode() for value in values)))


def make_edges(src, dst, weight=None):
    weights = None if weight is None else (c_double * len(weight))(*weight)
    return Edges(len(src), make_names(src), make_names(dst), weights)


class CGraph:
    def __init__(self, directed=True, damping=0.5, tolerance=1e-10):
        self.handle = c_void_p()
        call(api.graph_new, directed, damping, tolerance, byref(self.handle))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        api.graph_free(self.handle)

    def update(self, *columns):
        call(api.graph_update, self.handle, make_edges(*columns))

    def names(self):
        names = []
        for node in range(api.graph_node_count(self.handle)):
            buffer = ctypes.create_string_buffer(api.graph_name(self.handle, node, None, 0) + 1)
            api.graph_name(self.handle, node, buffer, len(buffer))
            names.append(buffer.value.decode())
        return names

    def scores(self):
        names = self.names()
        s, w = (c_double * len(names))(), (c_double * len(names))()
        call(api.graph_scores, self.handle, s, w, len(names))
        return dict(zip(names, s, strict=True)), dict(zip(names, w, strict=True))

    def adjacency(self, incoming=False):
        names, found = self.names(), {}
        for node, name in enumerate(names):
            degree = api.graph_neighbours(self.handle, node, incoming, None, None, 0)
            nodes, weights = (c_size_t * degree)(), (c_double * degree)()
            api.graph_neighbours(self.handle, node, incoming, nodes, weights, degree)
            found[name] = {names[other]: weight for other, weight in zip(nodes, weights, strict=True)}
        return found


class CDetector:
    def __init__(self, **options):
        self.handle = c_void_p()
        call(api.detector_new, json.dumps(options).encode() if options else None, byref(self.handle))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        api.detector_free(self.handle)

    def update(self, *columns):
        verdict = Verdict()
        call(api.detector_update, self.handle, make_edges(*columns), verdict)
        return row_of(verdict)

    def explain(self):
        found = Explanation()
        call(api.detector_explain, self.handle, found)
        leaders = [(leader.name.decode(), leader.score, leader.is_sender) for leader in found.leaders[: found.count]]
        return found.sentence.decode(), leaders


def row_of(verdict):
    return verdict.score, verdict.score_s, verdict.score_w, verdict.alert, verdict.warming_up
