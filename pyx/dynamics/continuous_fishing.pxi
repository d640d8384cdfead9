# Fishing that acts all through the year, beside natural mortality.

from views cimport (
    LANES, Indices, Matrix, MatrixPort, Pack, Port, Vector, add_to_rows, any_less, combine_rows, pack_exp,
    pack_reciprocal, partial_dots, sum_each_pack, where_less,
)

cdef extern from *:
    const double SERIES_BELOW "0.01"


cdef class AddFishing(Stage):
    """out = mortality, and then out[out_rows[i]] += rates[i] selectivity[rows[i]]. One row of mortality serves all."""

    PADDED_ROWS = True

    cdef MatrixPort mortality, selectivity, out
    cdef Port rates
    cdef Indices rows, out_rows
    cdef Vector partial, by_rate, by_age

    def __init__(self, *, mortality, selectivity, rates, out, rows, out_rows):
        self.out = self.matrix_port(out, ANY_SIZE, ANY_SIZE)
        self.mortality = self.rows_port(mortality, self.out.value.rows, self.out.value.columns)
        self.selectivity = self.matrix_port(selectivity, ANY_SIZE, self.out.value.columns)
        self.rates = self.port(rates, ANY_SIZE)
        self.rows = self.indices(rows, self.rates.value.size, self.selectivity.value.rows)
        self.out_rows = self.indices(out_rows, self.rates.value.size, self.out.value.rows)
        self.partial, self.by_rate = self.lanes_for(self.rows.size), self.scratch(1, self.rows.size).flat()
        self.by_age = self.scratch(1, self.out.value.columns).flat()

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Matrix out = self.out.value, mortality = self.mortality.value
        for k in range(self.by_age.packs()):
            for i in range(out.rows):
                out[i].put(k, mortality[i].slice(0, out.columns).get(k))
        if self.selectivity.value.rows == 1:
            add_to_rows(self.rates.value, self.selectivity.value[0], out, self.out_rows, 0)
            return
        for i in range(self.rows.size):
            add_scaled(out[self.out_rows[i]], self.rates.value[i], self.selectivity.value[self.rows[i]])

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Vector seed
        for i in range(self.out.value.rows * self.mortality.active):
            add_scaled(self.mortality.adjoint[i], 1.0, self.out.adjoint[i])
        if self.selectivity.value.rows == 1:
            partial_dots(self.partial, self.rows.size, self.selectivity.value[0], self.out.adjoint, self.out_rows, 0)
            sum_each_pack(self.by_rate, self.partial)
            combine_rows(self.rates.value, self.by_age, self.out.adjoint, self.out_rows, 0)
            add_scaled(self.rates.adjoint, 1.0, self.by_rate)
            add_scaled(self.selectivity.adjoint[0], 1.0, self.by_age)
            return
        for i in range(self.rows.size):
            seed = self.out.adjoint[self.out_rows[i]]
            self.rates.adjoint[i] += dot(seed, self.selectivity.value[self.rows[i]])
            if self.selectivity.active:
                add_scaled(self.selectivity.adjoint[self.rows[i]], self.rates.value[i], seed)


cdef struct Decay:
    Pack alive  # exp(-x)
    Pack mean  # (1 - exp(-x)) / x: the mean share alive over a year of total mortality x
    Pack slope  # of the mean


cdef inline Decay decay_away_from_zero(Pack x) noexcept nogil:
    cdef Decay decay
    cdef Pack inverse = pack_reciprocal(x)
    decay.alive = pack_exp(-x)
    decay.mean = (1.0 - decay.alive) * inverse
    decay.slope = (decay.alive - decay.mean) * inverse
    return decay


cdef inline Decay mended_near_zero(Decay decay, Pack x) noexcept nogil:
    """There the mean is its Taylor series."""
    cdef Pack series
    if any_less(x, SERIES_BELOW):
        series = 1.0 - x * (0.5 - x * (1.0 / 6 - x * (1.0 / 24 - x * (1.0 / 120 - x * (1.0 / 720)))))
        decay.mean = where_less(x, SERIES_BELOW, series, decay.mean)
        series = x * (1.0 / 3 - x * (1.0 / 8 - x * (1.0 / 30 - x * (1.0 / 144)))) - 0.5
        decay.slope = where_less(x, SERIES_BELOW, series, decay.slope)
    return decay


cdef inline Decay decay_under(Pack x) noexcept nogil:
    return mended_near_zero(decay_away_from_zero(x), x)


cdef class MeanSurvival(Elementwise):
    """out = (1 - exp(-x)) / x"""

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.x.value.packs()):
            self.out.value.put(k, decay_under(self.x.value.get(k)).mean)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.x.value.packs()):
            self.x.adjoint.add(k, self.out.adjoint.get(k) * decay_under(self.x.value.get(k)).slope)


cdef class Survival(Stage):
    """alive = exp(-total) and mean = (1 - alive) / total, for a table of total mortality."""

    PADDED_ROWS = True

    cdef MatrixPort total, alive, mean
    cdef Matrix slope
    cdef Vector past_end

    def __init__(self, *, total, alive, mean):
        self.total = self.matrix_port(total, ANY_SIZE, ANY_SIZE)
        rows, ages = total.value.shape
        self.alive, self.mean = self.matrix_port(alive, rows, ages), self.matrix_port(mean, rows, ages)
        self.slope = self.padded(rows, in_blocks(ages))
        self.past_end = self.scratch(1, in_blocks(ages)).flat()  # keeps those lanes out of the series
        fill(self.past_end.slice(ages, self.past_end.size - ages), 1.0)

    cdef void forward(self) noexcept nogil:
        cdef Py_ssize_t k, rows = self.total.value.rows, ages = self.total.value.columns
        for k in range(self.past_end.slice(0, ages).packs()):
            if (k + 1) * LANES <= ages:
                self.decay_in_pairs(k * LANES, LANES, 0, rows - 1, 1)
            else:
                self.decay_in_pairs(k * LANES, ages & (LANES - 1), 0, rows - 1, 1)
            if rows % 2:
                self.decay_in_pairs(k * LANES, min(ages - k * LANES, LANES), rows - 1, rows, 0)

    cdef inline void decay_in_pairs(
        self, Py_ssize_t age, Py_ssize_t count, Py_ssize_t first_row, Py_ssize_t end, Py_ssize_t gap
    ) noexcept nogil:
        """One pack of every other row, side by side with that of the row `gap` further on."""
        cdef Py_ssize_t i
        cdef Matrix total = self.total.value, alive = self.alive.value, mean = self.mean.value, slope = self.slope
        cdef Decay first, second
        cdef Pack x, y, past_end = self.past_end.slice(age, LANES).get(0)
        for i in range(first_row, end, 2):
            x, y = total[i].slice(age, count).get(0) + past_end, total[i + gap].slice(age, count).get(0) + past_end
            first, second = decay_away_from_zero(x), decay_away_from_zero(y)
            if any_less(where_less(x, y, x, y), SERIES_BELOW):
                first, second = mended_near_zero(first, x), mended_near_zero(second, y)
            alive[i].slice(age, count).put(0, first.alive)
            alive[i + gap].slice(age, count).put(0, second.alive)
            mean[i].slice(age, count).put(0, first.mean)
            mean[i + gap].slice(age, count).put(0, second.mean)
            slope[i].slice(age, LANES).put(0, first.slope)
            slope[i + gap].slice(age, LANES).put(0, second.slope)

    cdef void reverse(self) noexcept nogil:
        cdef Py_ssize_t i, k, ages = self.total.value.columns
        cdef Matrix adjoint = self.total.adjoint, alive = self.alive.value, slope = self.slope
        cdef Matrix by_alive = self.alive.adjoint, by_mean = self.mean.adjoint
        cdef Pack dying
        for k in range(self.past_end.slice(0, ages).packs()):
            for i in range(adjoint.rows):
                dying = by_alive[i].slice(0, ages).get(k) * alive[i].slice(0, ages).get(k)
                adjoint[i].slice(0, ages).add(k, by_mean[i].slice(0, ages).get(k) * slope[i].load(k) - dying)
