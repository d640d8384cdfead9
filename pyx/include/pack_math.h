// exp and log of a Pack, to within two units in the last place, and the normal tail.
#pragma once

#include <cmath>
#include <limits>

#include "packs.h"
#include "unrolling.h"

namespace popdyn {

#if defined(POPDYN_INTRINSICS)
POPDYN_INLINE Bits bits_of(Pack pack) { return _mm256_castpd_si256(pack.lanes); }
POPDYN_INLINE Pack from_bits(Bits bits) { return Pack::of(_mm256_castsi256_pd(bits.all)); }
#else
POPDYN_INLINE Bits bits_of(Pack pack) {
    Bits bits;
    std::memcpy(&bits, &pack, sizeof bits);
    return bits;
}

POPDYN_INLINE Pack from_bits(Bits bits) {
    Doubles lanes;
    std::memcpy(&lanes, &bits, sizeof bits);
    return Pack::of(lanes);
}
#endif

// ln 2 in two parts; the first has trailing zero bits, so its product with an exponent is exact.
constexpr double LN2_HIGH = 0.693147180369123816490;
constexpr double LN2_LOW = 1.90821492927058770002e-10;
constexpr double ENDLESS = std::numeric_limits<double>::infinity();  // Windows has a macro named INFINITE

#if defined(__AVX512F__)
// Sixteen doubles, of which each lane picks one by its lowest four bits.
struct Sixteen {
    Doubles halves[2];
    template <class Function>
    Sixteen(Function of) {
        for (int i = 0; i < 16; ++i) halves[i / 8][i % 8] = of(i);
    }
    POPDYN_INLINE Pack operator[](Bits i) const {
        return Pack::of(_mm512_permutex2var_pd(halves[0], (__m512i)i, halves[1]));
    }
};
static const Sixteen POWERS_OF_TWO([](int i) { return std::exp2(i / 16.0); });
// For each sixteenth of [1, 2): the reciprocal of its centre c, and ln c.
static const Sixteen INVERSES([](int i) { return 1 / (1 + (i + 0.5) / 16); });
static const Sixteen LOGS([](int i) { return -std::log(1 / (1 + (i + 0.5) / 16)); });
#endif

// exp(x) = 2^k exp(r), with k the integer nearest x / ln 2 and exp(r) by its Taylor series. With AVX-512, k is the
// nearest sixteenth, and the series half as long. Gives 0 below -708 and infinity above 710.
POPDYN_INLINE Pack pack_exp(Pack x) {
#if defined(__AVX512F__)
    const double rounder = 422212465065984.0;  // 1.5 * 2^48: adding it leaves 16 k in the low bits
    Pack capped = Pack::of(_mm512_maskz_min_pd(0xff, Pack(710.0).lanes, x.lanes));
    Pack shifted = capped * 1.44269504088896340736 + rounder;
    Pack k = shifted - rounder;
    Pack r = (capped - k * LN2_HIGH) - k * LN2_LOW;
    Pack high = 1.0 / 24 + r * (1.0 / 120 + r * (1.0 / 720 + r * (1.0 / 5040)));
    Pack series = 1.0 + r * (1.0 / 2 + r * (1.0 / 6 + r * high));
    Pack power = POWERS_OF_TWO[bits_of(shifted)];
    __mmask8 is_kept = _mm512_cmp_pd_mask(x.lanes, Pack(-708.0).lanes, _CMP_NLT_UQ);
    return Pack::of(_mm512_maskz_scalef_pd(is_kept, (power + power * r * series).lanes, k.lanes));
#else
    const double rounder = 6755399441055744.0;  // 1.5 * 2^52: adding it leaves k in the low bits
    Pack shifted = x * 1.44269504088896340736 + rounder;
    Pack k = shifted - rounder;
    Pack r = (x - k * LN2_HIGH) - k * LN2_LOW;
    Pack r2 = r * r, r4 = r2 * r2;
    Pack low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    Pack middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    Pack high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
    Pack series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    Pack result = series * from_bits((bits_of(shifted) + 1023) << 52);
    return where_less(x, -708.0, 0.0, where_less(709.0, x, ENDLESS, result));
#endif
}

// ln x = k ln 2 + 2 atanh(s), with x = 2^k (1 + f), 1 + f in [sqrt(1/2), sqrt(2)) and s = f / (2 + f).
// For a positive, normal, finite x.
struct LogParts {
    Pack k, f, s;
};

POPDYN_INLINE LogParts log_parts(Pack x) {
    const std::uint64_t root_half = 0x3fe6a09e667f3bcdULL, one = 0x3ff0000000000000ULL;
    const double two_52 = 4503599627370496.0;
    Bits moved = bits_of(x) + (one - root_half);
    Pack k = from_bits((moved >> 52) | bits_of(two_52)) - (two_52 + 1023);
    Pack m = from_bits((moved & 0x000fffffffffffffULL) + root_half);
    return {k, m - 1.0, (m - 1.0) / (m + 1.0)};
}

POPDYN_INLINE Pack pack_log_positive(Pack x) {
    auto [k, f, s] = log_parts(x);
    Pack z = s * s, z2 = z * z, z4 = z2 * z2;
    Pack low = (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9));
    Pack middle = (2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17));
    Pack tail = z * (low + z4 * (middle + z4 * (2.0 / 19 + z * (2.0 / 21))));
    return k * LN2_HIGH + (f - (s * (f - tail) - k * LN2_LOW));  // 2 s = f - s f
}

// For any x: -infinity if it is zero or subnormal, and NaN if it is negative.
POPDYN_INLINE Pack pack_log(Pack x) {
    Pack edge = where_less(x, 0.0, std::numeric_limits<double>::quiet_NaN(), -ENDLESS);
    Pack result = where_less(x, std::numeric_limits<double>::min(), edge, pack_log_positive(x));
    return where_less(x, ENDLESS, result, x);
}

// For a positive, normal, finite x that goes into a sum: near x = 1 the error is about 1e-16, but not relatively small.
// With AVX-512, ln x = k ln 2 + ln c + ln(1 + r), r = m / c - 1, which takes half the steps of the form above.
POPDYN_INLINE Pack pack_log_for_sum(Pack x) {
#if defined(__AVX512F__)
    Bits sixteenth = bits_of(x) >> 48;
    Pack k = Pack::of(_mm512_maskz_getexp_pd(0xff, x.lanes));
    Pack m = Pack::of(_mm512_maskz_getmant_pd(0xff, x.lanes, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero));
    Pack r = m * INVERSES[sixteenth] - 1.0;
    Pack high = 1.0 / 5 + r * (-1.0 / 6 + r * (1.0 / 7 + r * (-1.0 / 8 + r * (1.0 / 9))));
    Pack series = 1.0 + r * (-1.0 / 2 + r * (1.0 / 3 + r * (-1.0 / 4 + r * high)));
    return (k * (LN2_HIGH + LN2_LOW) + LOGS[sixteenth]) + r * series;
#else
    return pack_log_positive(x);
#endif
}

constexpr std::uint64_t SIGN_BIT = 0x8000000000000000ULL;
POPDYN_INLINE Pack size_of(Pack x) { return from_bits(bits_of(x) & ~SIGN_BIT); }
POPDYN_INLINE Pack with_sign_of(Pack size, Pack x) { return from_bits(bits_of(size) | (bits_of(x) & SIGN_BIT)); }

// P(Z > z) exp(z^2 / 2) for z from 0 to 20: a ratio of polynomials, fitted to a greatest relative error of 6e-16.
POPDYN_INLINE Pack scaled_normal_tail(Pack z) {
    static constexpr double p[9] = {
        31284.781832474466, 43754.01906013509, 30287.44233690771, 13169.225609757501, 3889.867106947706,
        796.0865853446063, 110.3760303276091, 9.539190490868696, 0.3989422806065073,
    };
    static constexpr double q[9] = {
        62569.56366494893, 137431.32694470894, 138944.43678103355, 85125.50494072192, 34958.09112407042,
        10025.118948675763, 2019.4044914761173, 277.6716745363886, 23.911204667691145,
    };
    Pack above = p[8], below = z + q[8];
    unrolled<8>([&](int i) { above = above * z + p[7 - i], below = below * z + q[7 - i]; });
    return pack_quotient(above, below);
}

}  // namespace popdyn
