# The stream's own unit of weight, which makes scores the same for bytes as for kilobytes.
#
# Weights are compared as sizes: the square root of a weight over `reference`. Square roots make the noise of a count
# the same at every level, and the reference brings any weight into the range of a float.

from libc.math cimport exp, fabs, log, sqrt


# What is averaged over the pairs.
cdef enum:
    LOG_DEVIATION = 0  # the logarithm of the squared gap between its size and the size expected of it
    LOG_WEIGHT = 1
    LOG_WEIGHT_SQUARED = 2
    MOMENTS = 3


cdef struct Unit:
    double reference  # the first weight seen; zero until then
    double grain  # the smallest weight, or difference between weights, seen so far: 1 for counts
    double windows  # in the running means
    double means[MOMENTS]


cdef inline float size_of(const Unit* unit, double weight) noexcept nogil:
    cdef double widest = 1e12  # the square of this, and a sum of many such squares, fit in a float
    return <float>min(max(sqrt(fabs(weight) / unit.reference), 1 / widest), widest)


cdef inline double weight_of(const Unit* unit, float size) noexcept nogil:
    return <double>size * size * unit.reference


cdef inline float unit_squared(const Unit* unit) noexcept nogil:
    """One unit of weight as a squared size: a pair's typical deviation, but no finer than the weights are counted."""
    cdef float grain = size_of(unit, unit.grain)
    return max(grain * grain, <float>exp(unit.means[LOG_DEVIATION]))


cdef inline double unit_spread(const Unit* unit) noexcept nogil:
    """The standard deviation of the logarithm of a pair's weight."""
    return sqrt(max(unit.means[LOG_WEIGHT_SQUARED] - unit.means[LOG_WEIGHT] * unit.means[LOG_WEIGHT], 0))


cdef inline double unit_fineness(const Unit* unit) noexcept nogil:
    """The logarithm of the number of grains in a unit: near 0 for counts, and 4 or more for bytes."""
    return log(unit_squared(unit) * unit.reference / unit.grain) if unit.reference else 0


cdef inline void learn_grain(Unit* unit, double weight, double other_weight) noexcept nogil:
    cdef double rounding = 1e-9 * weight
    cdef double difference = fabs(weight - other_weight)
    unit.grain = min(unit.grain, weight)
    if difference > rounding:
        unit.grain = min(unit.grain, difference)


cdef inline void add_moments(double* sums, float size, float expected_size) noexcept nogil:
    cdef double jitter = 0.05  # even a steady pair is taken to deviate by this share of its weight
    cdef double gap = size - expected_size
    cdef double log_weight = 2 * log(size)
    sums[LOG_DEVIATION] += log(gap * gap + jitter * size * size)
    sums[LOG_WEIGHT] += log_weight
    sums[LOG_WEIGHT_SQUARED] += log_weight * log_weight


cdef inline void learn_moments(Unit* unit, const double* sums, size_t pairs) noexcept nogil:
    """Each window counts alike, however many pairs it has."""
    cdef double memory = 1024  # windows
    cdef int moment
    unit.windows = min(unit.windows + 1, memory)
    for moment in range(MOMENTS):
        unit.means[moment] += (sums[moment] / pairs - unit.means[moment]) / unit.windows
