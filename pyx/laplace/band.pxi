# A symmetric matrix whose cells lie near its diagonal: its Cholesky factor, and the same band of its inverse.

cimport cython
from libc.stdint cimport INT32_MAX
from views cimport (
    BLOCK, LANES, TILE, Indices, Matrix, Pack, Tile, TileSum, Vector, as_table, invert_root, pack_log, sum_lanes,
    tile_at, transpose_tile,
)

import numpy as np

cdef enum:
    STATES_IN_A_PERIOD = 400  # whole blocks, whose columns of the band fit the second cache with room to spare
    FETCH_AHEAD = 512  # cells


@cython.final
cdef class Band:
    """H = L L', where column j of H ends at row `reach[j]`. Vectors that it works on have `padded_size` cells.

    The lower triangle is kept in square tiles, a pack wide. Each panel, or column of tiles, runs from the diagonal to
    the end of the band. `factorise` turns the diagonal tiles into the inverses of those of L, and the others into L's.

    A long band is far larger than the cache. So it is factorised and inverted a period of columns at a time, and the
    owner writes or reads those columns while they are at hand.
    """

    cdef Py_ssize_t size, padded_size, panels, periods
    cdef Indices origin  # tile (i, j) is number origin[j] + i
    cdef Indices first, last  # the first tile of each row, and the last of each panel
    cdef Vector cells, inverse, pivots, identity, ratios, results, corner

    def __init__(self, Stage owner, reach):
        self.size = len(reach)
        self.panels = (self.size + LANES - 1) // LANES
        self.padded_size = self.panels * LANES
        self.periods = (self.size + STATES_IN_A_PERIOD - 1) // STATES_IN_A_PERIOD
        panels = np.arange(self.panels)
        ends = np.maximum.accumulate(np.maximum(reach, np.arange(self.size)))
        last = ends[np.minimum((panels + 1) * LANES, self.size) - 1] // LANES
        heights = last - panels + 1
        if heights.sum() * TILE > INT32_MAX:
            raise ValueError("a kernel needs a band of fewer than 2^31 cells")
        self.origin = owner.indices(np.cumsum(heights) - heights - panels, self.panels, INT32_MAX)
        self.first = owner.indices(np.searchsorted(last, panels), self.panels, self.panels)
        self.last = owner.indices(last, self.panels, self.panels)
        self.cells, self.inverse = owner.scratch(heights.sum(), TILE).flat(), owner.scratch(heights.sum(), TILE).flat()
        self.pivots, self.identity = owner.scratch(self.panels, LANES).flat(), owner.vector(np.eye(LANES), TILE)
        cdef Matrix work = owner.scratch(3, max(heights.max(), 2) * TILE)
        self.ratios, self.results, self.corner = work[0], work[1], work[2]

    cdef inline Py_ssize_t place(self, size_t a, size_t b) noexcept nogil:
        """Where cell (a, b) is, in `cells` and in `inverse`."""
        cdef size_t row = max(a, b), column = min(a, b)
        return (self.origin[column // LANES] + row // LANES) * TILE + column % LANES * LANES + row % LANES

    cdef inline Py_ssize_t first_panel(self, Py_ssize_t period) noexcept nogil:
        return min(period * (STATES_IN_A_PERIOD // LANES), self.panels)

    cdef inline Vector tile(self, Vector tiles, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return tile_at(tiles, self.origin[j] + i)

    cdef inline void fetch(self, Vector tiles, Py_ssize_t i, Py_ssize_t j, Py_ssize_t ahead) noexcept nogil:
        """Starts to fetch the cells that lie `ahead` of a tile."""
        cdef Py_ssize_t k
        for k in range(TILE // BLOCK):  # the lines of the cache
            self.tile(tiles, i, j).prefetch(ahead + k * BLOCK)

    cdef bint factorise(self, double ridge, Py_ssize_t period) noexcept nogil:
        """Of H + ridge I, where `cells` holds H with its diagonal halved. False unless that is positive definite.

        It takes one period's columns, once those before them are done.
        """
        cdef Py_ssize_t i, j, k, next_period = self.cells.size // self.periods
        cdef Vector cells = self.cells, diagonal
        cdef TileSum tile
        for j in range(self.first_panel(period), self.first_panel(period + 1)):
            diagonal = self.tile(cells, j, j)
            for k in range(LANES):
                diagonal[k * (LANES + 1)] = 2 * diagonal[k * (LANES + 1)] + (ridge if j * LANES + k < self.size else 1)
            for i in range(j, self.last[j] + 1):
                self.fetch(cells, i, j, next_period)
                tile.load(self.tile(cells, i, j))
                for k in range(self.first[i], j):
                    tile.add_product_transposed(-1.0, self.tile(cells, i, k), self.tile(cells, j, k))
                tile.store(self.tile(cells, i, j))
                if i == j and not invert_root(diagonal, self.pivots.whole(j)):
                    return False
            for i in range(j + 1, self.last[j] + 1):
                tile.clear()
                tile.add_product_transposed(1.0, self.tile(cells, i, j), diagonal)
                tile.store(self.tile(cells, i, j))
        return True

    cdef double log_determinant(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef Pack logs = 0.0
        for j in range(self.panels):
            logs = logs + pack_log(self.pivots.load(j))
        return sum_lanes(logs)

    cdef void solve_lower(self, Vector x) noexcept nogil:
        """x becomes L^-1 x."""
        cdef Py_ssize_t i, j
        cdef Vector cells = self.cells
        cdef Tile known
        for j in range(self.panels):
            known.spread(x.load(j))
            x.store(j, known.times_spread(self.tile(cells, j, j)))
            known.spread(x.load(j))
            for i in range(j + 1, self.last[j] + 1):
                self.fetch(cells, i, j, FETCH_AHEAD)
                x.store(i, x.load(i) - known.times_spread(self.tile(cells, i, j)))

    cdef inline Pack below(self, Py_ssize_t j, Vector x) noexcept nogil:
        """Panel j of L, without its diagonal tile, transposed and times x."""
        cdef Py_ssize_t i
        cdef Tile sums
        sums.clear()
        for i in range(self.last[j], j, -1):
            self.fetch(self.cells, i, j, -FETCH_AHEAD)
            sums.add_scaled_rows(self.tile(self.cells, i, j), x.load(i))
        return sums.column_sums()

    cdef inline Pack diagonal_solved(self, Py_ssize_t j, Pack x) noexcept nogil:
        """L_jj^-T x"""
        cdef Tile sums
        sums.clear()
        sums.add_scaled_rows(self.tile(self.cells, j, j), x)
        return sums.column_sums()

    cdef void solve_upper(self, Vector x) noexcept nogil:
        """x becomes L^-T x."""
        cdef Py_ssize_t j
        for j in range(self.panels - 1, -1, -1):
            x.store(j, self.diagonal_solved(j, x.load(j) - self.below(j, x)))

    cdef void invert(self, double weight, Vector z, Vector y, Vector a, Py_ssize_t period) noexcept nogil:
        """`inverse` becomes S, twice the adjoint of H in weight ln det(H) / 2 + b'y, with y = L^-T z and a = L^-1 b.

        If z is empty, that is the band of weight H^-1. With T = L_jj^-1 and U_k = L_kj T, from the last panel back:
        S_ij = -sum_k S_ik U_k - y_i a_j' T, and S_jj = T' G T - sum_i S_ij' U_i, with G from `fill_corner`.
        `ratios` and `results` hold the transposes of U_k and S_ij, so that no tile of S needs transposing to be read.
        It takes one period's columns, once those after them are done.
        """
        cdef Py_ssize_t i, j, k, last
        cdef Vector inverse = self.inverse, root, transposed = tile_at(self.ratios, 0), result
        cdef TileSum tile
        for j in range(self.first_panel(period + 1) - 1, self.first_panel(period) - 1, -1):
            root, last = self.tile(self.cells, j, j), self.last[j]
            transpose_tile(transposed, root)
            for i in range(j + 1, last + 1):
                set_transposed_product(tile_at(self.ratios, i - j), transposed, self.tile(self.cells, i, j))
            for i in range(j + 1, last + 1):
                self.fetch(self.cells, i, j, -FETCH_AHEAD)
                self.fetch(inverse, i, j, -FETCH_AHEAD)
                result = tile_at(self.results, i - j)
                tile.clear()
                if z.size:
                    for k in range(LANES):
                        result.store(k, -y[i * LANES + k] * self.diagonal_solved(j, a.load(j)))
                    tile.load(result)
                for k in range(j + 1, i + 1):
                    tile.add_product_transposed(-1.0, tile_at(self.ratios, k - j), self.tile(inverse, i, k))
                for k in range(i + 1, last + 1):
                    tile.add_product(-1.0, tile_at(self.ratios, k - j), self.tile(inverse, k, i))
                tile.store(result)
            for i in range(j + 1, last + 1):
                transpose_tile(self.tile(inverse, i, j), tile_at(self.results, i - j))
            self.fill_corner(j, weight, z, y, a)
            set_transposed_product(self.corner, transposed, self.corner)
            tile.clear()
            tile.add_product(1.0, self.corner, root)
            for i in range(j + 1, last + 1):
                tile.add_product_transposed(-1.0, tile_at(self.results, i - j), tile_at(self.ratios, i - j))
            tile.store(self.tile(inverse, j, j))

    cdef object inverse_by_columns(self):
        cdef Py_ssize_t i, j, width = 0
        for j in range(self.panels):
            width = max(width, (self.last[j] - j + 1) * LANES)
        found = np.full((self.size, width), np.nan)
        cdef Matrix columns = as_table(view(found, ANY_SIZE), self.size, width)
        for j in range(self.size):
            for i in range(j, min((self.last[j // LANES] + 1) * LANES, self.size)):
                columns[j][i - j] = self.inverse[self.place(i, j)]
        return found

    cdef inline void fill_corner(self, Py_ssize_t j, double weight, Vector z, Vector y, Vector a) noexcept nogil:
        """G', for G = weight I + (sum_i L_ij' y_i) a_j' - the symmetric matrix with the lower triangle of z_j a_j'."""
        cdef Py_ssize_t row, column
        cdef Vector corner = tile_at(self.corner, 0), below = tile_at(self.corner, 1)
        for column in range(LANES):
            corner.store(column, weight * self.identity.load(column))
        if z.size:
            below.store(0, self.below(j, y))
            z, a = z.whole(j), a.whole(j)
            for row in range(LANES):
                for column in range(LANES):
                    corner[row * LANES + column] += below[row] * a[column] - z[max(row, column)] * a[min(row, column)]


cdef inline void set_transposed_product(Vector out, Vector a, Vector b) noexcept nogil:
    """out = a b', for tiles. `out` may be one of them."""
    cdef TileSum tile
    tile.clear()
    tile.add_product_transposed(1.0, a, b)
    tile.store(out)
