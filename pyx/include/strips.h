// One vector against many rows of a table. The vector stays in registers, a strip of up to eight packs at a time.
//
// In each function, row j is table[rows[first + j]], and `weights` has a cell for each j.
#pragma once

#include <algorithm>

#include "spans.h"

namespace popdyn {

template <int PACKS>
struct Strip {
    Pack packs[PACKS];

    // `work(k, part)` for each pack of `of`, which ends within the last. Only that one needs a mask.
    template <class Work>
    static POPDYN_INLINE void each(Vector of, Work work) {
#pragma GCC unroll 8
        for (int k = 0; k < PACKS - 1; ++k) work(k, of.whole(k));
        work(PACKS - 1, of.slice((PACKS - 1) * LANES, ((of.size - 1) & (LANES - 1)) + 1));
    }
};

// `work(strip, start, count)` for each strip of the columns.
template <class Work>
POPDYN_INLINE void by_strips(Size columns, Work work) {
    for (Size start = 0; start < columns; start += 8 * LANES) {
        Size count = std::min<Size>(columns - start, 8 * LANES);
        switch ((count + LANES - 1) / LANES) {
            case 1: work(Strip<1>(), start, count); break;
            case 2: work(Strip<2>(), start, count); break;
            case 3: work(Strip<3>(), start, count); break;
            case 4: work(Strip<4>(), start, count); break;
            case 5: work(Strip<5>(), start, count); break;
            case 6: work(Strip<6>(), start, count); break;
            case 7: work(Strip<7>(), start, count); break;
            default: work(Strip<8>(), start, count);
        }
    }
}

// Pack j of `partial` has lanes that sum to x times row j, for `count` rows.
inline void partial_dots(Vector partial, Size count, Vector x, Matrix table, Indices rows, Size first) {
    by_strips(x.size, [&](auto strip, Size start, Size width) {
        strip.each(x.slice(start, width), [&](int k, Vector part) { strip.packs[k] = part.get(0); });
        for (Size j = 0; j < count; ++j) {
            Pack sum = 0.0;
            Vector row = table[rows[first + j]].slice(start, width);
            strip.each(row, [&](int k, Vector part) { sum = sum + strip.packs[k] * part.get(0); });
            partial.store(j, start ? partial.load(j) + sum : sum);
        }
    });
}

// out = the sum of weights[j] times row j
inline void combine_rows(Vector weights, Vector out, Matrix table, Indices rows, Size first) {
    by_strips(out.size, [&](auto strip, Size start, Size count) {
        for (Size j = 0; j < weights.size; ++j) {
            Pack weight = weights[j];
            Vector row = table[rows[first + j]].slice(start, count);
            strip.each(row, [&](int k, Vector part) { strip.packs[k] = strip.packs[k] + weight * part.get(0); });
        }
        strip.each(out.slice(start, count), [&](int k, Vector part) { part.put(0, strip.packs[k]); });
    });
}

// row j += weights[j] times x
inline void add_to_rows(Vector weights, Vector x, Matrix table, Indices rows, Size first) {
    by_strips(x.size, [&](auto strip, Size start, Size count) {
        strip.each(x.slice(start, count), [&](int k, Vector part) { strip.packs[k] = part.get(0); });
        for (Size j = 0; j < weights.size; ++j) {
            Pack weight = weights[j];
            Vector row = table[rows[first + j]].slice(start, count);
            strip.each(row, [&](int k, Vector part) { part.add(0, weight * strip.packs[k]); });
        }
    });
}

// Both of the last two: row j of the adjoint += weights[j] times x, and `out` combines the rows of the values.
inline void reverse_dots(Vector weights, Vector x, Vector out, MatrixPort table, Indices rows, Size first) {
    table.adjoint.stride = table.value.stride;  // as it was; now the compiler knows
    by_strips(x.size, [&](auto strip, Size start, Size count) {
        auto sums = strip;
        strip.each(x.slice(start, count), [&](int k, Vector part) { strip.packs[k] = part.get(0); });
        for (Size j = 0; j < weights.size; ++j) {
            Pack weight = weights[j];
            Vector values = table.value[rows[first + j]].slice(start, count);
            strip.each(table.adjoint[rows[first + j]].slice(start, count), [&](int k, Vector part) {
                sums.packs[k] = sums.packs[k] + weight * values.slice(k * LANES, part.size).get(0);
                part.add(0, weight * strip.packs[k]);
            });
        }
        sums.each(out.slice(start, count), [&](int k, Vector part) { part.put(0, sums.packs[k]); });
    });
}

// Row j of `cells`, which has no gaps, is x times the table's row from column `left`; pack j of `partial` sums it.
inline void gather_products(Vector cells, Vector partial, Vector x, Matrix table, Indices rows, Size left) {
    by_strips(x.size, [&](auto strip, Size start, Size count) {
        strip.each(x.slice(start, count), [&](int k, Vector part) { strip.packs[k] = part.get(0); });
        for (Size j = 0; j < rows.size; ++j) {
            Pack sum = start ? partial.load(j) : Pack(0.0);
            strip.each(table[rows[j]].slice(left + start, count), [&](int k, Vector part) {
                Pack product = strip.packs[k] * part.get(0);
                cells.slice(j * x.size + start + k * LANES, part.size).put(0, product);
                sum = sum + product;
            });
            partial.store(j, sum);
        }
    });
}

// The reverse of `scale` times the sum of weights ln(cell + floor), plus the sum of by_row[j] times row j's sum.
// It overwrites `by_x`.
inline void reverse_logs(
    double scale, Vector weights, double floor, Vector by_row, Vector by_x, Vector x, MatrixPort table, Indices rows,
    Size left
) {
    table.adjoint.stride = table.value.stride;
    by_strips(x.size, [&](auto strip, Size start, Size count) {
        auto sums = strip;
        strip.each(x.slice(start, count), [&](int k, Vector part) { strip.packs[k] = part.get(0); });
        for (Size j = 0; j < rows.size; ++j) {
            Pack of_row = by_row[j];
            Vector values = table.value[rows[j]].slice(left + start, count);
            strip.each(table.adjoint[rows[j]].slice(left + start, count), [&](int k, Vector part) {
                Pack value = values.slice(k * LANES, part.size).get(0);
                Pack weight = scale * weights.slice(j * x.size + start + k * LANES, part.size).get(0);
                Pack seed = weight * pack_reciprocal(strip.packs[k] * value + floor) + of_row;
                sums.packs[k] = sums.packs[k] + seed * value;
                part.add(0, seed * strip.packs[k]);
            });
        }
        sums.each(by_x.slice(start, count), [&](int k, Vector part) { part.put(0, sums.packs[k]); });
    });
}

// out[i] = a[a_rows[i]] b[b_rows[i]]
inline void multiply_rows(Matrix out, Matrix a, Indices a_rows, Matrix b, Indices b_rows) {
    by_strips(out.columns, [&](auto strip, Size start, Size count) {
        for (Size i = 0; i < out.rows; ++i) {
            Vector x = a[a_rows[i]].slice(start, count), y = b[b_rows[i]].slice(start, count);
            strip.each(out[i].slice(start, count), [&](int k, Vector part) {
                part.put(0, x.slice(k * LANES, part.size).get(0) * y.slice(k * LANES, part.size).get(0));
            });
        }
    });
}

// Its reverse, for a and perhaps for b.
template <bool BOTH>
inline void reverse_rows_of(Matrix seeds, MatrixPort a, Indices a_rows, MatrixPort b, Indices b_rows) {
    a.adjoint.stride = a.value.stride, b.adjoint.stride = b.value.stride;
    by_strips(seeds.columns, [&](auto strip, Size start, Size count) {
        for (Size i = 0; i < seeds.rows; ++i) {
            Size of_a = a_rows[i], of_b = b_rows[i];
            strip.each(seeds[i].slice(start, count), [&](int k, Vector part) {
                auto in = [&](Vector row) { return row.slice(start + k * LANES, part.size); };
                Pack seed = part.get(0), by_b = BOTH ? seed * in(a.value[of_a]).get(0) : seed;
                in(a.adjoint[of_a]).add(0, seed * in(b.value[of_b]).get(0));
                if (BOTH) in(b.adjoint[of_b]).add(0, by_b);
            });
        }
    });
}

inline void reverse_row_products(Matrix seeds, MatrixPort a, Indices a_rows, MatrixPort b, Indices b_rows) {
    if (a.active && b.active) reverse_rows_of<true>(seeds, a, a_rows, b, b_rows);
    else if (a.active) reverse_rows_of<false>(seeds, a, a_rows, b, b_rows);
    else reverse_rows_of<false>(seeds, b, b_rows, a, a_rows);
}

}  // namespace popdyn
