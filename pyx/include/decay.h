// What a total mortality z leaves of a cohort.
#pragma once

#include "gangs.h"
#include "pack_math.h"
#include "unrolling.h"

namespace popdyn {

template <class Cells>
struct DecayOf {
    Cells alive;  // exp(-z)
    Cells mean;   // (1 - exp(-z)) / z: the mean share alive over the year
    Cells slope;  // of the mean
};

typedef DecayOf<Pack> Decay;
typedef DecayOf<Gang> GangDecay;

constexpr double MILD_MORTALITY = 2.0;

// All three follow from h = (1 - mean) / z, with no division or exponential. The polynomial is h's Taylor series,
// economised by Chebyshev polynomials, and is within 1e-16 of it for z from 0 to MILD_MORTALITY.
template <class Cells>
POPDYN_INLINE DecayOf<Cells> mild_decay(const Cells &z) {
    Cells h = 1.9883158126382427e-09 + z * (-1.283997785578691e-10 + z * 4.909600150640973e-12);
    h = -2.7554501752213415e-06 + z * (2.7528492204640595e-07 + z * (-2.4847784837769443e-08 + z * h));
    h = 0.001388888863938113 + z * (-0.00019841261268701437 + z * (2.480139778462001e-05 + z * h));
    h = -0.16666666666665278 + z * (0.041666666666275866 + z * (-0.008333333329004006 + z * h));
    h = 0.49999999999999994 + z * h;
    Cells mean = 1.0 - z * h;
    return {1.0 - z * mean, mean, h - mean};
}

inline Decay decay_under(Pack z) {
    Decay mild = mild_decay(z);
    if (!any_less(MILD_MORTALITY, z)) return mild;
    Pack inverse = pack_reciprocal(greater(z, MILD_MORTALITY)), alive = pack_exp(-z), mean = (1.0 - alive) * inverse;
    return {
        where_less(MILD_MORTALITY, z, alive, mild.alive),
        where_less(MILD_MORTALITY, z, mean, mild.mean),
        where_less(MILD_MORTALITY, z, (alive - mean) * inverse, mild.slope),
    };
}

// For a vector of whole gangs. `total_of(k)` gives gang k, and leaves it in `total`.
template <class Total>
POPDYN_INLINE void decay_gangs(Vector alive, Vector mean, Vector slope, Vector total, Total total_of) {
    Pack highest = 0.0;
    POPDYN_NO_UNROLL
    for (Size k = 0; k < total.size / GANG; ++k) {
        Gang z = total_of(k);
        GangDecay decay = mild_decay(z);
        store_gang(alive, k, decay.alive), store_gang(mean, k, decay.mean), store_gang(slope, k, decay.slope);
        highest = greater(highest, greatest(z));
    }
    if (!any_less(MILD_MORTALITY, highest)) return;
    for (Size k = 0; k < total.packs(); ++k) {
        Decay decay = decay_under(total.load(k));
        alive.store(k, decay.alive), mean.store(k, decay.mean), slope.store(k, decay.slope);
    }
}

inline void decay_rows(Vector alive, Vector mean, Vector slope, Vector total) {
    decay_gangs(alive, mean, slope, total, [=](Size k) { return load_gang(total, k); });
}

// The same, after total = natural + the sum over i of f[i] dead[i].
inline void decay_if_fished(Vector alive, Vector mean, Vector slope, Vector total, Vector natural, Vector f, Matrix dead) {
    decay_gangs(alive, mean, slope, total, [=](Size k) {
        Gang z = load_gang(natural, k);
        POPDYN_NO_UNROLL
        for (Size i = 0; i < dead.rows; ++i) z = z + f[i] * load_gang(dead[i], k);
        store_gang(total, k, z);
        return z;
    });
}

}  // namespace popdyn
