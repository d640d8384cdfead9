// Loops along a row in which only the last pack is tested for the row's end.
#pragma once

#include "spans.h"
#include "unrolling.h"

namespace popdyn {

// Pack k of several rows. Only the last needs a mask, and on AVX-512 it always gets one, which costs less than a branch.
template <bool IS_LAST>
struct Part {
    Size k, count;

    POPDYN_INLINE Pack load(Vector row) const {
        Vector own = row.slice(k * LANES, IS_LAST ? count : LANES);
#if defined(__AVX512F__) && !defined(POPDYN_BOUNDS_CHECK)
        if (IS_LAST) return Pack::of(_mm512_maskz_loadu_pd(first_lanes(count), own.data));
#endif
        return own.get(0);
    }
    POPDYN_INLINE void store(Vector row, Pack pack) const {
        Vector own = row.slice(k * LANES, IS_LAST ? count : LANES);
#if defined(__AVX512F__) && !defined(POPDYN_BOUNDS_CHECK)
        if (IS_LAST) return _mm512_mask_storeu_pd(own.data, first_lanes(count), pack.lanes);
#endif
        own.put(0, pack);
    }
    POPDYN_INLINE void add(Vector row, Pack pack) const { store(row, load(row) + pack); }
};

// Of a row that is not empty.
POPDYN_INLINE Part<true> last_part(Size size) {
    return {Size(std::size_t(size - 1) / LANES), ((size - 1) & (LANES - 1)) + 1};
}

template <class Work>
POPDYN_INLINE void each_part(Size size, Work work) {
    Part<true> last = last_part(size);
    for (Size k = 0; k < last.k; ++k) work(Part<false>{k, LANES});
    work(last);
}

template <class Work>
POPDYN_INLINE void each_part_from_last(Size size, Work work) {
    Part<true> last = last_part(size);
    work(last);
    for (Size k = last.k - 1; k >= 0; --k) work(Part<false>{k, LANES});
}

// The rows that follow are not empty. One that is `whole` runs on to the end of its last pack.

POPDYN_INLINE void multiply_into_whole(Vector whole, Vector x, Vector y) {
    each_part(x.size, [&](auto at) { whole.store(at.k, at.load(x) * at.load(y)); });
}

// whole += scale x, and whole += scale x y
POPDYN_INLINE void add_scaled_to_whole(Vector whole, double scale, Vector x) {
    each_part(x.size, [&](auto at) { whole.store(at.k, whole.load(at.k) + scale * at.load(x)); });
}

POPDYN_INLINE void add_to_whole(Vector whole, double scale, Vector x, Vector y) {
    each_part(x.size, [&](auto at) { whole.store(at.k, whole.load(at.k) + scale * (at.load(x) * at.load(y))); });
}

// The reverse of the product of a and b, whose adjoint is scale x seed.
POPDYN_INLINE void reverse_both(Port a, Port b, double scale, Vector seed) {
    each_part(a.value.size, [&](auto at) {
        Pack pull = scale * at.load(seed);
        at.add(a.adjoint, pull * at.load(b.value));
        at.add(b.adjoint, pull * at.load(a.value));
    });
}

}  // namespace popdyn
