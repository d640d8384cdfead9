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
        work(PACKS - 1, of.slice((PACKS - 1) * LANES, of.size - (PACKS - 1) * LANES));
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
            Pack sums[2] = {start ? partial.load(j) : Pack(0.0), 0.0};
            Vector row = table[rows[first + j]].slice(start, width);
            strip.each(row, [&](int k, Vector part) { sums[k % 2] = sums[k % 2] + strip.packs[k] * part.get(0); });
            partial.store(j, sums[0] + sums[1]);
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

}  // namespace popdyn
