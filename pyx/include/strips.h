// Loops over many rows of a table, unrolled across a strip of up to eight packs. A vector that all the rows meet stays in
// registers. Unless it is said otherwise, row j is table[rows[first + j]].
#pragma once

#include <algorithm>

#include "parts.h"

namespace popdyn {

constexpr int WIDEST_STRIP = 8 * LANES;

template <int PACKS>
struct Strip {
    Size start, count;
    Pack packs[PACKS];

    template <class Work>
    POPDYN_INLINE void each(Work work) const {
#pragma GCC unroll 8
        for (int k = 0; k < PACKS - 1; ++k) work(Part<false>{k, LANES});
        work(Part<true>{PACKS - 1, count - (PACKS - 1) * LANES});
    }
    POPDYN_INLINE Vector of(Vector whole) const { return whole.slice(start, count); }
    POPDYN_INLINE Matrix of(Matrix table, Size left = 0) const {
        if (violates(left + start + count <= table.columns)) return Matrix();
        return {table.data + left + start, table.rows, count, table.stride};
    }
    // A table and its adjoint have the same stride; this way the compiler knows it.
    POPDYN_INLINE Matrix adjoint_of(MatrixPort table, Size left = 0) const {
        return of({table.adjoint.data, table.value.rows, table.value.columns, table.value.stride}, left);
    }
    POPDYN_INLINE void load(Vector whole) {
        each([&](auto part) { packs[part.k] = part.load(of(whole)); });
    }
    POPDYN_INLINE void store(Vector whole) const {
        each([&](auto part) { part.store(of(whole), packs[part.k]); });
    }
};

// `work(strip)` for each strip of the columns, with its packs at zero.
template <class Work>
POPDYN_INLINE void by_strips(Size columns, Work work) {
    for (Size start = 0; start < columns; start += WIDEST_STRIP) {
        Size count = std::min<Size>(columns - start, WIDEST_STRIP);
        switch ((count + LANES - 1) / LANES) {
            case 1: work(Strip<1>{start, count, {}}); break;
            case 2: work(Strip<2>{start, count, {}}); break;
            case 3: work(Strip<3>{start, count, {}}); break;
            case 4: work(Strip<4>{start, count, {}}); break;
            case 5: work(Strip<5>{start, count, {}}); break;
            case 6: work(Strip<6>{start, count, {}}); break;
            case 7: work(Strip<7>{start, count, {}}); break;
            default: work(Strip<8>{start, count, {}});
        }
    }
}

// Pack j of `partial` has lanes that sum to x times row j, for `count` rows.
inline void partial_dots(Vector partial, Size count, Vector x, Matrix table, Indices rows, Size first) {
    by_strips(x.size, [=](auto strip) {
        Matrix own = strip.of(table);
        strip.load(x);
        for (Size j = 0; j < count; ++j) {
            Pack sum = strip.start ? partial.load(j) : Pack(0.0);
            Vector row = own[rows[first + j]];
            strip.each([&](auto part) { sum = sum + strip.packs[part.k] * part.load(row); });
            partial.store(j, sum);
        }
    });
}

// out = the sum of weights[j] times row j
inline void combine_rows(Vector weights, Vector out, Matrix table, Indices rows, Size first) {
    by_strips(out.size, [=](auto sums) {
        Matrix own = sums.of(table);
        for (Size j = 0; j < weights.size; ++j) {
            Pack weight = weights[j];
            Vector row = own[rows[first + j]];
            sums.each([&](auto part) { sums.packs[part.k] = sums.packs[part.k] + weight * part.load(row); });
        }
        sums.store(out);
    });
}

// row j += weights[j] times x
inline void add_to_rows(Vector weights, Vector x, Matrix table, Indices rows, Size first) {
    by_strips(x.size, [=](auto strip) {
        Matrix own = strip.of(table);
        strip.load(x);
        for (Size j = 0; j < weights.size; ++j) {
            Pack weight = weights[j];
            Vector row = own[rows[first + j]];
            strip.each([&](auto part) { part.add(row, weight * strip.packs[part.k]); });
        }
    });
}

// Both of the last two: row j of the adjoint += weights[j] times x, and `out` combines the rows of the values.
inline void reverse_dots(Vector weights, Vector x, Vector out, MatrixPort table, Indices rows, Size first) {
    by_strips(x.size, [=](auto sums) {
        Matrix values = sums.of(table.value), adjoints = sums.adjoint_of(table);
        auto strip = sums;
        strip.load(x);
        for (Size j = 0; j < weights.size; ++j) {
            Pack weight = weights[j];
            Vector value = values[rows[first + j]], adjoint = adjoints[rows[first + j]];
            strip.each([&](auto part) {
                sums.packs[part.k] = sums.packs[part.k] + weight * part.load(value);
                part.add(adjoint, weight * strip.packs[part.k]);
            });
        }
        sums.store(out);
    });
}

// cells[j] = x times the table's row from column `left`; pack j of `partial` has lanes that sum to that row.
inline void gather_products(Matrix cells, Vector partial, Vector x, Matrix table, Indices rows, Size left) {
    by_strips(x.size, [=](auto strip) {
        Matrix own = strip.of(table, left), out = strip.of(cells);
        strip.load(x);
        for (Size j = 0; j < rows.size; ++j) {
            Pack sum = strip.start ? partial.load(j) : Pack(0.0);
            Vector row = own[rows[j]];
            strip.each([&](auto part) {
                Pack product = strip.packs[part.k] * part.load(row);
                part.store(out[j], product);
                sum = sum + product;
            });
            partial.store(j, sum);
        }
    });
}

// Its reverse, from the adjoints of the cells and of each row's sum. It overwrites `by_x`.
inline void scatter_products(Matrix seeds, Vector by_row, Vector by_x, Vector x, MatrixPort table, Indices rows, Size left) {
    by_strips(x.size, [=](auto sums) {
        Matrix values = sums.of(table.value, left), adjoints = sums.adjoint_of(table, left), own = sums.of(seeds);
        auto strip = sums;
        strip.load(x);
        for (Size j = 0; j < rows.size; ++j) {
            Pack of_row = by_row[j];
            Vector value = values[rows[j]], adjoint = adjoints[rows[j]];
            strip.each([&](auto part) {
                Pack seed = part.load(own[j]) + of_row;
                sums.packs[part.k] = sums.packs[part.k] + seed * part.load(value);
                part.add(adjoint, seed * strip.packs[part.k]);
            });
        }
        sums.store(by_x);
    });
}

// out[i] = a[a_rows[i]] b[b_rows[i]]
inline void multiply_rows(Matrix out, Matrix a, Indices a_rows, Matrix b, Indices b_rows) {
    by_strips(out.columns, [=](auto strip) {
        Matrix products = strip.of(out), first = strip.of(a), second = strip.of(b);
        for (Size i = 0; i < out.rows; ++i) {
            Vector x = first[a_rows[i]], y = second[b_rows[i]];
            strip.each([&](auto part) { part.store(products[i], part.load(x) * part.load(y)); });
        }
    });
}

// Its reverse for both, which is quickest if the rows of a come in runs.
inline void reverse_both_rows(Matrix seeds, MatrixPort a, Indices a_rows, MatrixPort b, Indices b_rows) {
    by_strips(seeds.columns, [=](auto sums) {
        Matrix own = sums.of(seeds), a_values = sums.of(a.value), b_values = sums.of(b.value);
        Matrix by_a = sums.adjoint_of(a), by_b = sums.adjoint_of(b);
        for (Size i = 0; i < seeds.rows; ++i) {
            Vector x = a_values[a_rows[i]], y = b_values[b_rows[i]], by_y = by_b[b_rows[i]];
            sums.each([&](auto part) {
                Pack seed = part.load(own[i]);
                sums.packs[part.k] = sums.packs[part.k] + seed * part.load(y);
                part.add(by_y, seed * part.load(x));
            });
            if (i + 1 < seeds.rows && a_rows[i + 1] == a_rows[i]) continue;
            sums.each([&](auto part) { part.add(by_a[a_rows[i]], sums.packs[part.k]), sums.packs[part.k] = 0.0; });
        }
    });
}

// And for a alone.
inline void reverse_row_products(Matrix seeds, Matrix by_a, Indices a_rows, Matrix b, Indices b_rows) {
    by_strips(seeds.columns, [=](auto strip) {
        Matrix own = strip.of(seeds), adjoints = strip.of(by_a), other = strip.of(b);
        for (Size i = 0; i < seeds.rows; ++i) {
            Vector adjoint = adjoints[a_rows[i]], y = other[b_rows[i]];
            strip.each([&](auto part) { part.add(adjoint, part.load(own[i]) * part.load(y)); });
        }
    });
}

}  // namespace popdyn
