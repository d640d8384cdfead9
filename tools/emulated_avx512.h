// Plain loops in place of the AVX-512 instructions that the kernels use. Included before all else, this makes a build
// for AVX2 take the AVX-512 code, with its eight lanes. tools/test_as_avx512.sh uses it.
#pragma once
#if defined(__AVX2__)  // the module that asks about the processor is built without it

#include <immintrin.h>

#include <cmath>

namespace emulated {

template <class Lane>
__m512d masked(int mask, Lane lane) {
    __m512d out = {};
    for (int i = 0; i < 8; ++i)
        if (mask >> i & 1) out[i] = lane(i);
    return out;
}

// The instruction promises 14 bits, so no more are kept.
inline double rough_reciprocal(double x) {
    int exponent;
    double fraction = std::frexp(1 / x, &exponent);
    return std::ldexp(std::trunc(fraction * 32768) / 32768, exponent);
}

inline __m512d load(int mask, const double *from) { return masked(mask, [&](int i) { return from[i]; }); }
inline __m512d reciprocal(int mask, __m512d x) { return masked(mask, [&](int i) { return rough_reciprocal(x[i]); }); }
inline __m512d least(int mask, __m512d a, __m512d b) { return masked(mask, [&](int i) { return a[i] < b[i] ? a[i] : b[i]; }); }
inline __m512d exponent(int mask, __m512d x) { return masked(mask, [&](int i) { return std::logb(x[i]); }); }

inline __m512d mantissa(int mask, __m512d x, int, int) {
    return masked(mask, [&](int i) { return std::scalbn(std::fabs(x[i]), -std::ilogb(x[i])); });
}

inline __m512d scaled(int mask, __m512d x, __m512d power) {
    return masked(mask, [&](int i) { return std::isnan(power[i]) ? power[i] : std::ldexp(x[i], std::floor(power[i])); });
}

inline __m512d picked(__m512d low, __m512i places, __m512d high) {
    return masked(0xff, [&](int i) { return (places[i] & 8 ? high : low)[places[i] & 7]; });
}

inline __m512i shifted(int mask, __m512i high, __m512i low, int by) {
    return (__m512i)masked(mask, [&](int i) { return ((__m512d)(i + by < 8 ? low : high))[(i + by) & 7]; });
}

inline __m256d half(int, __m512d x, int which) {
    return __m256d{x[4 * which], x[4 * which + 1], x[4 * which + 2], x[4 * which + 3]};
}

inline void store(double *to, int mask, __m512d x) {
    for (int i = 0; i < 8; ++i)
        if (mask >> i & 1) to[i] = x[i];
}

inline __mmask8 compared(__m512d a, __m512d b, int how) {
    int mask = 0;
    for (int i = 0; i < 8; ++i) mask |= ((a[i] < b[i]) == (how == _CMP_LT_OQ)) << i;  // the other is "not less"
    return mask;
}

}  // namespace emulated

#define __AVX512F__ 1
#undef _mm512_setr_epi64
#define _mm512_setr_epi64(...) __m512i{__VA_ARGS__}
#define _mm512_maskz_loadu_pd emulated::load
#define _mm512_maskz_rcp14_pd emulated::reciprocal
#define _mm512_maskz_min_pd emulated::least
#define _mm512_maskz_getexp_pd emulated::exponent
#define _mm512_maskz_getmant_pd emulated::mantissa
#define _mm512_maskz_scalef_pd emulated::scaled
#define _mm512_permutex2var_pd emulated::picked
#define _mm512_maskz_alignr_epi64 emulated::shifted
#define _mm512_maskz_extractf64x4_pd emulated::half
#define _mm512_mask_storeu_pd emulated::store
#define _mm512_cmp_pd_mask emulated::compared
#endif
