// Pack: as many doubles as the instruction set of this build holds in one register.
//
// setup.py compiles the kernels once per instruction set and popdyn._kernels picks one at import, so the width is a
// constant here. GCC and Clang use their vector extensions. Other compilers, and any under POPDYN_NO_EXTENSIONS, get
// AVX2 from pack_intrinsics.h, or else a width of one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__GNUC__)
#define POPDYN_INLINE inline __attribute__((always_inline))
#elif defined(_MSC_VER)
#define POPDYN_INLINE __forceinline
#else
#define POPDYN_INLINE inline
#endif

#if defined(__GNUC__) && !defined(POPDYN_NO_EXTENSIONS)
#define POPDYN_EXTENSIONS
#elif defined(__AVX512F__)
#error "The AVX-512 kernels need the vector extensions of GCC or Clang."
#elif defined(__AVX2__)
#define POPDYN_INTRINSICS
#include "pack_intrinsics.h"
#endif

#if defined(__AVX2__)
#include <immintrin.h>
#endif

namespace popdyn {

#if defined(__AVX512F__)
constexpr int LANES = 8;
#elif defined(__AVX2__)
constexpr int LANES = 4;
#elif defined(POPDYN_EXTENSIONS)
constexpr int LANES = 2;
#else
constexpr int LANES = 1;
#endif

#if defined(POPDYN_EXTENSIONS)
typedef double Doubles __attribute__((vector_size(8 * LANES)));
typedef std::uint64_t Bits __attribute__((vector_size(8 * LANES)));
POPDYN_INLINE Doubles in_each_lane(double each) { return each - Doubles{}; }
#elif !defined(POPDYN_INTRINSICS)
typedef double Doubles;
typedef std::uint64_t Bits;
POPDYN_INLINE Doubles in_each_lane(double each) { return each; }
#endif

struct Pack {
    Doubles lanes;

    Pack() = default;
    POPDYN_INLINE Pack(double each) : lanes(in_each_lane(each)) {}
    static POPDYN_INLINE Pack of(Doubles lanes) {
        Pack pack;
        pack.lanes = lanes;
        return pack;
    }
    POPDYN_INLINE Pack operator-() const { return of(-lanes); }
};

POPDYN_INLINE Pack operator+(Pack a, Pack b) { return Pack::of(a.lanes + b.lanes); }
POPDYN_INLINE Pack operator-(Pack a, Pack b) { return Pack::of(a.lanes - b.lanes); }
POPDYN_INLINE Pack operator*(Pack a, Pack b) { return Pack::of(a.lanes * b.lanes); }
POPDYN_INLINE Pack operator/(Pack a, Pack b) { return Pack::of(a.lanes / b.lanes); }

// 1 / x for a normal, finite x. AVX-512 divides slowly, so it refines an estimate: r (1 + e)(1 + e^2), e = 1 - x r.
POPDYN_INLINE Pack pack_reciprocal(Pack x) {
#if defined(__AVX512F__)
    Pack estimate = Pack::of(_mm512_maskz_rcp14_pd(0xff, x.lanes));
    Pack error = 1.0 - x * estimate;
    Pack better = estimate + estimate * error;
    return better + better * (error * error);
#else
    return 1.0 / x;
#endif
}

// a / b, for such a b.
POPDYN_INLINE Pack pack_quotient(Pack a, Pack b) { return LANES == 8 ? a * pack_reciprocal(b) : a / b; }

// Lane by lane: `then` where a < b, `otherwise` elsewhere.
POPDYN_INLINE Pack where_less(Pack a, Pack b, Pack then, Pack otherwise) {
#if defined(POPDYN_INTRINSICS)
    return Pack::of(_mm256_blendv_pd(otherwise.lanes, then.lanes, _mm256_cmp_pd(a.lanes, b.lanes, _CMP_LT_OQ)));
#else
    return Pack::of(a.lanes < b.lanes ? then.lanes : otherwise.lanes);
#endif
}

POPDYN_INLINE double first_lane(Pack pack) {
#if defined(POPDYN_INTRINSICS)
    return _mm_cvtsd_f64(_mm256_castpd256_pd128(pack.lanes));
#else
    double first;
    std::memcpy(&first, &pack, sizeof first);
    return first;
#endif
}

// Each lane moves up one place, and the last lane of `below` comes in first.
POPDYN_INLINE Pack shift_up(Pack below, Pack pack) {
#if defined(__AVX512F__)
    return Pack::of((Doubles)_mm512_maskz_alignr_epi64(0xff, (__m512i)pack.lanes, (__m512i)below.lanes, 7));
#elif defined(__AVX2__)
    return Pack::of(_mm256_shuffle_pd(_mm256_permute2f128_pd(below.lanes, pack.lanes, 0x21), pack.lanes, 5));
#elif defined(POPDYN_EXTENSIONS)
    return Pack::of(Doubles{below.lanes[1], pack.lanes[0]});
#else
    return below;
#endif
}

// Each lane moves down one place, and the first lane of `above` comes in last.
POPDYN_INLINE Pack shift_down(Pack pack, Pack above) {
#if defined(__AVX512F__)
    return Pack::of((Doubles)_mm512_maskz_alignr_epi64(0xff, (__m512i)above.lanes, (__m512i)pack.lanes, 1));
#elif defined(__AVX2__)
    return Pack::of(_mm256_shuffle_pd(pack.lanes, _mm256_permute2f128_pd(pack.lanes, above.lanes, 0x21), 5));
#elif defined(POPDYN_EXTENSIONS)
    return Pack::of(Doubles{pack.lanes[1], above.lanes[0]});
#else
    return above;
#endif
}

// The even lanes of `a` and then of `b`, plus their odd lanes.
POPDYN_INLINE Pack add_neighbours(Pack a, Pack b) {
#if defined(__AVX512F__)
    __m512i even = _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), odd = _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15);
    return Pack::of(_mm512_permutex2var_pd(a.lanes, even, b.lanes) + _mm512_permutex2var_pd(a.lanes, odd, b.lanes));
#elif defined(__AVX2__)
    return Pack::of(_mm256_permute4x64_pd(_mm256_hadd_pd(a.lanes, b.lanes), 0xd8));
#elif defined(POPDYN_EXTENSIONS)
    return Pack::of(Doubles{a.lanes[0], b.lanes[0]} + Doubles{a.lanes[1], b.lanes[1]});
#else
    return a + b;
#endif
}

POPDYN_INLINE double sum_lanes(Pack pack) {
#if defined(__AVX512F__)
    __m256d half = _mm512_maskz_extractf64x4_pd(0xf, pack.lanes, 0) + _mm512_maskz_extractf64x4_pd(0xf, pack.lanes, 1);
    __m128d quarter = _mm256_castpd256_pd128(half) + _mm256_extractf128_pd(half, 1);
    return quarter[0] + quarter[1];
#elif defined(POPDYN_INTRINSICS)
    __m128d half = _mm_add_pd(_mm256_castpd256_pd128(pack.lanes), _mm256_extractf128_pd(pack.lanes, 1));
    return _mm_cvtsd_f64(_mm_add_pd(half, _mm_unpackhi_pd(half, half)));
#else
    double lanes[LANES];
    std::memcpy(lanes, &pack, sizeof pack);
    for (int half = LANES / 2; half > 0; half /= 2)
        for (int i = 0; i < half; ++i) lanes[i] += lanes[i + half];
    return lanes[0];
#endif
}

POPDYN_INLINE bool any_less(Pack a, Pack b) {
#if defined(__AVX512F__)
    return _mm512_cmp_pd_mask(a.lanes, b.lanes, _CMP_LT_OQ);
#elif defined(__AVX2__)
    return _mm256_movemask_pd(_mm256_cmp_pd(a.lanes, b.lanes, _CMP_LT_OQ));
#else
    return sum_lanes(where_less(a, b, 1.0, 0.0)) > 0;
#endif
}

#if defined(__AVX2__) && !defined(__AVX512F__)
POPDYN_INLINE __m256i first_lanes(std::ptrdiff_t count) {
    return _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
}
#endif

#if defined(__AVX512F__)
POPDYN_INLINE __mmask8 first_lanes(std::ptrdiff_t count) { return (1u << count) - 1; }
#endif

// Reads at most `count` (>= 1) doubles; the remaining lanes are zero.
POPDYN_INLINE Pack load_pack(const double *from, std::ptrdiff_t count) {
    if (count >= LANES) {
#if defined(POPDYN_INTRINSICS)
        return Pack::of(_mm256_loadu_pd(from));
#else
        Pack pack;
        std::memcpy(&pack, from, sizeof pack);
        return pack;
#endif
    }
#if defined(__AVX512F__)
    return Pack::of(_mm512_maskz_loadu_pd(first_lanes(count), from));
#elif defined(__AVX2__)
    return Pack::of(_mm256_maskload_pd(from, first_lanes(count)));
#else
    return Pack::of(Doubles{from[0]});
#endif
}

// Writes at most `count` (>= 1) doubles.
POPDYN_INLINE void store_pack(double *to, std::ptrdiff_t count, Pack pack) {
    if (count >= LANES) {
#if defined(POPDYN_INTRINSICS)
        _mm256_storeu_pd(to, pack.lanes);
#elif defined(POPDYN_EXTENSIONS)
        // Unlike memcpy, a store of doubles tells the compiler that no span's pointer changed.
        typedef Doubles Unaligned __attribute__((aligned(8)));
        *reinterpret_cast<Unaligned *>(to) = pack.lanes;
#else
        *to = pack.lanes;
#endif
        return;
    }
#if defined(__AVX512F__)
    _mm512_mask_storeu_pd(to, first_lanes(count), pack.lanes);
#elif defined(__AVX2__)
    _mm256_maskstore_pd(to, first_lanes(count), pack.lanes);
#elif defined(POPDYN_EXTENSIONS)
    to[0] = pack.lanes[0];
#endif
}

}  // namespace popdyn
