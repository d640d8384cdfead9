// What a total mortality z leaves of a cohort.
#pragma once

#include <algorithm>

#include "gangs.h"
#include "pack_math.h"
#include "parts.h"

namespace popdyn {

template <class Cells>
struct DecayOf {
    Cells alive;  // exp(-z)
    Cells mean;   // (1 - exp(-z)) / z: the mean share alive over the year
    Cells slope;  // of the mean
};

typedef DecayOf<Pack> Decay;
typedef DecayOf<Gang> GangDecay;

// Z and its effects on many cells, in whole packs.
struct Dying {
    Vector z, alive, mean, slope;
};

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

POPDYN_APART Decay decay_under(Pack z) {
    Decay mild = mild_decay(z);
    if (!any_less(MILD_MORTALITY, z)) return mild;
    Pack inverse = pack_reciprocal(greater(z, MILD_MORTALITY)), alive = pack_exp(-z), mean = (1.0 - alive) * inverse;
    return {
        where_less(MILD_MORTALITY, z, alive, mild.alive),
        where_less(MILD_MORTALITY, z, mean, mild.mean),
        where_less(MILD_MORTALITY, z, (alive - mean) * inverse, mild.slope),
    };
}

// For a table, four rows at a time. The last four may overlap those before.
inline void decay_table(Matrix alive, Matrix mean, Matrix slope, Matrix total) {
    Pack highest = total.rows < 4 ? ENDLESS : 0.0;
    for (Size next = 0; next < total.rows && total.rows >= 4; next += 4) {
        Size top = std::min(next, total.rows - 4);
        each_part(total.columns, [&](auto at) {
            auto store = [&](Matrix out, const Gang &x) {
                at.store(out[top], x.a), at.store(out[top + 1], x.b), at.store(out[top + 2], x.c), at.store(out[top + 3], x.d);
            };
            Gang z(at.load(total[top]), at.load(total[top + 1]), at.load(total[top + 2]), at.load(total[top + 3]));
            GangDecay decay = mild_decay(z);
            store(alive, decay.alive), store(mean, decay.mean), store(slope, decay.slope);
            highest = greater(highest, greatest(z));
        });
    }
    for (Size i = 0; i < total.rows * any_less(MILD_MORTALITY, highest); ++i)
        for (Size k = 0; k < total[i].packs(); ++k) {
            Decay decay = decay_under(total[i].get(k));
            alive[i].put(k, decay.alive), mean[i].put(k, decay.mean), slope[i].put(k, decay.slope);
        }
}

inline void reverse_decay_table(Matrix by_total, MatrixPort alive, Matrix by_mean, Matrix slope) {
    each_part(by_total.columns, [&](auto at) {
        for (Size i = 0; i < by_total.rows; ++i) {
            Pack dying = at.load(alive.adjoint[i]) * at.load(alive.value[i]);
            at.add(by_total[i], at.load(by_mean[i]) * at.load(slope[i]) - dying);
        }
    });
}

// For vectors of whole gangs, after z = natural + the sum over i of f[i] dead[i].
POPDYN_INLINE void decay_if_fished(Dying out, Vector natural, Vector f, Matrix dead) {
    auto [total, alive, mean, slope] = out;
    Pack highest = 0.0;
    POPDYN_NO_UNROLL
    for (Size k = 0; k < total.size / GANG; ++k) {
        Gang z = load_gang(natural, k);
        for (Size i = 0; i < dead.rows; ++i) z = z + f[i] * load_gang(dead[i], k);
        store_gang(total, k, z);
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

}  // namespace popdyn
