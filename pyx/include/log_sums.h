// The weighted sum of logarithms that every multinomial needs.
#pragma once

#include <algorithm>

#include "gangs.h"
#include "pack_math.h"
#include "parts.h"

namespace popdyn {

// The sum of weights ln(x + floor), for x that is not negative. The floor is `higher` where a weight is positive.
inline double sum_weighted_logs(Vector weights, Vector x, double lower, double higher) {
    auto floored = [=](Pack weight, Pack own) { return own + where_less(0.0, weight, higher, lower); };
    Pack sum = 0.0;
    Size done = 0;
#if defined(__AVX512F__)
    auto term = [=](Size k) { return weights.load(k) * pack_log_for_sum(floored(weights.load(k), x.load(k))); };
    for (; done + 3 <= weights.whole_packs(); done += 3) sum = sum + (term(done) + term(done + 1) + term(done + 2));
#else
    // Two loops, as each is then short enough for the processor to overlap its turns. The polynomial is within 4e-16
    // of 2 atanh(s) / s: it is the Taylor series in s^2, economised by Chebyshev polynomials.
    constexpr Size MOST_GANGS = 16;
    alignas(64) double memory[MOST_GANGS * GANG];
    Vector reduced(memory, MOST_GANGS * GANG);
    Pack exponents = 0.0;
    while (Size gangs = std::min((weights.whole_packs() - done) / 4, MOST_GANGS)) {
        Vector own = weights.slice(done * LANES, gangs * GANG);
        for (Size k = 0; k < 4 * gangs; ++k) {
            LogParts parts = log_parts(floored(own.load(k), x.load(done + k)));
            reduced.store(k, parts.s);
            exponents = exponents + own.load(k) * parts.k;
        }
        for (Size k = 0; k < gangs; ++k) {
            Gang s = load_gang(reduced, k), z = s * s;
            Gang series = 0.22223444651117627 + z * (0.1812160540915536 + z * 0.1684165600052377);
            series = 0.6666666666655087 + z * (0.40000000062638025 + z * (0.28571415879017975 + z * series));
            sum = sum + sum_of_products(load_gang(own, k) * s, 2.0000000000000004 + z * series);
        }
        done += 4 * gangs;
    }
    sum = sum + exponents * LN2_LOW + exponents * LN2_HIGH;
#endif
    for (Size k = done; k < weights.packs(); ++k)
        sum = sum + weights.get(k) * pack_log_for_sum(floored(weights.get(k), x.slice(0, weights.size).get(k)));
    return sum_lanes(sum);
}

// Its slopes, times the seed, go into `by_x` or are added to it.
inline void slopes_of_logs(Vector by_x, double seed, Vector weights, Vector x, double lower, double higher, bool adds) {
    auto slope = [=](auto at) {
        Pack weight = at.load(weights);
        return pack_quotient(seed * weight, at.load(x) + where_less(0.0, weight, higher, lower));
    };
    if (weights.size && adds) each_part(weights.size, [=](auto at) { at.add(by_x, slope(at)); });
    else if (weights.size) each_part(weights.size, [=](auto at) { at.store(by_x, slope(at)); });
}

}  // namespace popdyn
