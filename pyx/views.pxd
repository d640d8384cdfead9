# The C++ headers, as Cython sees them.

from libc.stdint cimport int32_t


cdef extern from *:
    """
    // The kernels rely on `inline` to specialise their loops, so it is an order and not a hint.
    #include "packs.h"
    #if !defined(POPDYN_BOUNDS_CHECK)
    #undef CYTHON_INLINE
    #define CYTHON_INLINE POPDYN_INLINE
    #endif

    // setup.py marks constructors with this. They spend their time in Python, so optimising them only slows the build.
    #if defined(__clang__)
    #define POPDYN_SET_UP __attribute__((optnone, noinline))
    #elif defined(__GNUC__)
    #define POPDYN_SET_UP __attribute__((optimize("Og", "no-unroll-loops", "no-schedule-insns")))
    #else
    #define POPDYN_SET_UP
    #endif
    """


cdef extern from "pack_math.h" namespace "popdyn" nogil:
    # Declared as a double so that Cython allows arithmetic on it; C++ sees the real type.
    ctypedef double Pack
    const int LANES
    Pack where_less(Pack a, Pack b, Pack then, Pack otherwise)
    Pack pack_exp(Pack x)
    Pack pack_log(Pack x)
    Pack pack_reciprocal(Pack x)
    Pack scaled_normal_tail(Pack z)
    Pack size_of(Pack x)
    Pack with_sign_of(Pack size, Pack x)
    Pack shift_up(Pack below, Pack pack)
    Pack shift_down(Pack pack, Pack above)
    bint any_less(Pack a, Pack b)
    double first_lane(Pack pack)
    double sum_lanes(Pack pack)


cdef extern from "spans.h" namespace "popdyn" nogil:
    const int BLOCK
    const int BLOCK_PACKS
    const bint BOUNDS_CHECKED
    bint take_bounds_violation()

    cdef cppclass Indices:
        int32_t *data
        Py_ssize_t size
        int32_t &operator[](Py_ssize_t i)
        Indices slice(Py_ssize_t start, Py_ssize_t count)

    cdef cppclass Vector:
        double *data
        Py_ssize_t size
        double &operator[](Py_ssize_t i)
        Vector slice(Py_ssize_t start, Py_ssize_t count)
        Vector block(Py_ssize_t i)
        Py_ssize_t packs()
        Py_ssize_t whole_packs()
        Vector whole(Py_ssize_t k)
        Vector tail(Py_ssize_t of)
        Pack get(Py_ssize_t k)
        void put(Py_ssize_t k, Pack pack)
        void add(Py_ssize_t k, Pack pack)
        void prefetch(Py_ssize_t ahead)
        Pack load(Py_ssize_t k)
        void store(Py_ssize_t k, Pack pack)

    void sum_each_pack(Vector out, Vector packs)

    cdef cppclass Matrix:
        double *data
        Py_ssize_t rows
        Py_ssize_t columns
        Py_ssize_t stride
        Vector operator[](Py_ssize_t row)
        Vector flat()

    Matrix as_table(Vector cells, Py_ssize_t rows, Py_ssize_t columns)
    Matrix rows_from(Matrix table, Py_ssize_t first, Py_ssize_t count)
    Matrix columns_from(Matrix table, Py_ssize_t first, Py_ssize_t count)

    cdef cppclass Port:
        Vector value
        Vector adjoint
        bint active

    cdef cppclass MatrixPort:
        Matrix value
        Matrix adjoint
        bint active


cdef extern from "parts.h" namespace "popdyn" nogil:
    void multiply_into_whole(Vector whole, Vector x, Vector y)
    void add_scaled_to_whole(Vector whole, double scale, Vector x)
    void add_to_whole(Vector whole, double scale, Vector x, Vector y)
    void reverse_both(Port a, Port b, double scale, Vector seed)


cdef extern from "strips.h" namespace "popdyn" nogil:
    const int WIDEST_STRIP
    void partial_dots(Vector partial, Py_ssize_t count, Vector x, Matrix table, Indices rows, Py_ssize_t first)
    void combine_rows(Vector weights, Vector out, Matrix table, Indices rows, Py_ssize_t first)
    void add_to_rows(Vector weights, Vector x, Matrix table, Indices rows, Py_ssize_t first)
    void reverse_dots(Vector weights, Vector x, Vector out, MatrixPort table, Indices rows, Py_ssize_t first)
    void gather_products(Matrix cells, Vector partial, Vector x, Matrix table, Indices rows, Py_ssize_t left)
    void scatter_products(
        Matrix seeds, Vector by_row, Vector by_x, Vector x, MatrixPort table, Indices rows, Py_ssize_t left
    )
    void multiply_rows(Matrix out, Matrix a, Indices a_rows, Matrix b, Indices b_rows)
    void reverse_both_rows(Matrix seeds, MatrixPort a, Indices a_rows, MatrixPort b, Indices b_rows)
    void reverse_row_products(Matrix seeds, Matrix by_a, Indices a_rows, Matrix b, Indices b_rows)


cdef extern from "decay.h" namespace "popdyn" nogil:
    cdef cppclass Decay:
        Pack alive
        Pack mean
        Pack slope

    cdef cppclass Dying:
        Vector z
        Vector alive
        Vector mean
        Vector slope

    Decay decay_under(Pack z)
    void decay_table(Matrix alive, Matrix mean, Matrix slope, Matrix total)
    void reverse_decay_table(Matrix by_total, MatrixPort alive, Matrix by_mean, Matrix slope)
    void decay_if_fished(Dying out, Vector natural, Vector f, Matrix dead)


cdef extern from "cohorts.h" namespace "popdyn" nogil:
    double weighted_sum(Py_ssize_t ages, Vector state, Vector weight)
    double doubly_weighted_sum(Py_ssize_t ages, Vector state, Vector a, Vector b)
    void survive_all(Py_ssize_t ages, Vector state, Vector numbers, Vector survival)
    void reverse_survive_all(Py_ssize_t ages, Vector carried, Port numbers, Port survival)
    void survive_fishing(Vector state, Dying dying, Vector numbers, Vector exposed, Vector total)
    void reverse_survive_fishing(
        Vector carried, Dying dying, Port numbers, Vector by_exposed, Vector by_total, Vector present, Vector by_z
    )
    void grow_older(Py_ssize_t ages, Vector state, Vector is_older, Vector is_last)
    void reverse_ageing(Py_ssize_t ages, Vector carried, Vector is_last)


cdef extern from "pulses.h" namespace "popdyn" nogil:
    const double CAP_MARGIN

    cdef cppclass Escape:
        Pack fraction
        Pack slope

    cdef cppclass Pulse:
        Pack escaping
        Pack escaping_slope
        Pack supplied
        Pack supplied_slope

    cdef cppclass Take:
        Py_ssize_t rate
        Py_ssize_t sex
        Port selectivity
        Port weight

    cdef cppclass Fished:
        Py_ssize_t ages
        Port numbers
        Port survival
        Port exposed
        Vector asked
        Vector by_asked
        bint has_others

    cdef cppclass Taken:
        double per_rate
        bint is_under_cap

    Escape escape_smoothly(Pack asked, double margin)
    Pulse pulse_of(Pack asked)
    Taken take_first(Fished of, Take take, double rate, Vector state, bint is_under_cap)
    double reverse_first(Fished of, Take take, double rate, double by_per_rate, Vector carried, bint is_under_cap)
    void reverse_other_before(Fished of, Take take, double rate, double by_per_rate)
    double reverse_other_after(Fished of, Take take, double rate, double by_per_rate)


cdef extern from "table_products.h" namespace "popdyn" nogil:
    cdef cppclass Bands:
        Matrix kept
        Indices first_row
        Indices first_kept

    cdef cppclass Scattered:
        Vector cells
        Indices starts
        Py_ssize_t rows
        Py_ssize_t columns
        Vector operator[](Py_ssize_t row)

    const int PANEL
    void multiply_by_table(Matrix out, Matrix x, Matrix table)
    void multiply_to_scattered "popdyn::multiply_by_table"(Scattered out, Matrix x, const Bands &bands)
    void multiply_from_scattered "popdyn::multiply_by_table"(Matrix out, Scattered x, const Bands &bands)
    void dot_with_chosen_rows(Vector out, Vector x, Matrix table, Indices rows)
    void multiply_by_transposed(Matrix out, Matrix x, Matrix table)
    void add_transposed_product(Matrix out, Matrix x, Matrix y)


cdef extern from "gangs.h" namespace "popdyn" nogil:
    ctypedef double Gang  # as for Pack
    const int GANG
    Gang load_gang(Vector x, Py_ssize_t k)
    void store_gang(Vector out, Py_ssize_t k, Gang x)
    void add_gang(Vector out, Py_ssize_t k, Gang x)
    Pack sum_of_products(Gang x, Gang y)


cdef extern from "blocks.h" namespace "popdyn" nogil:
    ctypedef double Block  # as for Pack
    Block load_block(Vector x, Py_ssize_t j)
    void store_block(Vector out, Py_ssize_t j, Block x)
    void add_block(Vector out, Py_ssize_t j, Block x)
    void add_block_dot(Vector sums, Py_ssize_t k, Block x, Block y)
    void multiply_band(Vector out, Vector others, Vector weights, Py_ssize_t width, Vector sums, Block factors)
    void multiply_transposed_band(
        Vector out, Vector others, Vector weights, Py_ssize_t width, Vector sums, Vector factors
    )


cdef extern from "log_sums.h" namespace "popdyn" nogil:
    double sum_weighted_logs(Vector weights, Vector x, double lower, double higher)
    void slopes_of_logs(Vector by_x, double seed, Vector weights, Vector x, double lower, double higher, bint adds)


cdef extern from "supplies.h" namespace "popdyn" nogil:
    void sum_supplies(Matrix out, Vector numbers, Vector mean, Vector slope, Matrix landed, Matrix dead)


cdef extern from "tiles.h" namespace "popdyn" nogil:
    const int TILE
    Vector tile_at(Vector tiles, Py_ssize_t i)

    cdef cppclass TileSum:
        void clear()
        void load(Vector a)
        void store(Vector a)
        void add_product(double sign, Vector a, Vector b)
        void add_product_transposed(double sign, Vector a, Vector b)

    cdef cppclass Tile:
        void clear()
        void add_scaled_rows(Vector a, Pack x)
        Pack column_sums()
        void spread(Pack x)
        Pack times_spread(Vector a)

    void transpose_tile(Vector out, Vector a)
    bint invert_root(Vector tile, Vector pivots)
    Pack gather_pack(Vector cells, Indices places, Py_ssize_t k)
    void add_scattered(Vector cells, Indices places, Py_ssize_t k, Pack pack)
