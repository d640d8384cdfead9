// Control over how loops are compiled, where they need every register.
#pragma once

#include <utility>

#include "packs.h"

// For a function that is kept out of its callers, and a loop that is not to be unrolled.
#if defined(__GNUC__)
#define POPDYN_APART inline __attribute__((noinline))
#define POPDYN_NO_UNROLL _Pragma("GCC unroll 1")
#else
#define POPDYN_APART inline
#define POPDYN_NO_UNROLL
#endif

namespace popdyn {

template <class Work, int... I>
POPDYN_INLINE void unrolled(Work work, std::integer_sequence<int, I...>) {
    (void)work;  // there may be no I
    (work(I), ...);
}

// work(0), work(1) and so on, written out, so that arrays which they index can stay in registers.
template <int COUNT, class Work>
POPDYN_INLINE void unrolled(Work work) {
    unrolled(work, std::make_integer_sequence<int, COUNT>());
}

}  // namespace popdyn
