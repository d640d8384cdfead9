// The AVX2 registers of packs.h in standard C++, for Microsoft's compiler, whose __m256d has no operators.
#pragma once

#include <immintrin.h>

#include <cstdint>

namespace popdyn {

struct Doubles {
    __m256d all;

    Doubles() = default;
    POPDYN_INLINE Doubles(__m256d all) : all(all) {}
    POPDYN_INLINE operator __m256d() const { return all; }
};

POPDYN_INLINE Doubles in_each_lane(double each) { return _mm256_set1_pd(each); }
POPDYN_INLINE Doubles operator-(Doubles a) { return _mm256_xor_pd(a, _mm256_set1_pd(-0.0)); }
POPDYN_INLINE Doubles operator+(Doubles a, Doubles b) { return _mm256_add_pd(a, b); }
POPDYN_INLINE Doubles operator-(Doubles a, Doubles b) { return _mm256_sub_pd(a, b); }
POPDYN_INLINE Doubles operator*(Doubles a, Doubles b) { return _mm256_mul_pd(a, b); }
POPDYN_INLINE Doubles operator/(Doubles a, Doubles b) { return _mm256_div_pd(a, b); }

struct Bits {
    __m256i all;

    POPDYN_INLINE Bits(__m256i all) : all(all) {}
    POPDYN_INLINE Bits(std::uint64_t each) : all(_mm256_set1_epi64x(static_cast<long long>(each))) {}
};

POPDYN_INLINE Bits operator+(Bits a, Bits b) { return _mm256_add_epi64(a.all, b.all); }
POPDYN_INLINE Bits operator&(Bits a, Bits b) { return _mm256_and_si256(a.all, b.all); }
POPDYN_INLINE Bits operator|(Bits a, Bits b) { return _mm256_or_si256(a.all, b.all); }
POPDYN_INLINE Bits operator<<(Bits a, int places) { return _mm256_slli_epi64(a.all, places); }
POPDYN_INLINE Bits operator>>(Bits a, int places) { return _mm256_srli_epi64(a.all, places); }

}  // namespace popdyn
