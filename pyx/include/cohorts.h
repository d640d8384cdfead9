// One sex's numbers at age through one step. The `state`, and its adjoint `carried`, are whole packs with zeros past the
// last age. Sums run from the oldest age down, so that they need not wait for the year's recruits.
#pragma once

#include "decay.h"
#include "parts.h"

namespace popdyn {

// The sum of term(part) x state. Two sums take turns, since each addition must wait for the one before.
template <class Term>
POPDYN_INLINE double sum_over(Size ages, Vector state, Term term) {
    Pack sum = 0.0, other = 0.0;
    each_part_from_last(ages, [&](auto at) {
        Pack next = other + term(at) * state.load(at.k);
        other = sum, sum = next;
    });
    return sum_lanes(sum + other);
}

POPDYN_INLINE double weighted_sum(Size ages, Vector state, Vector weight) {
    return sum_over(ages, state, [&](auto at) { return at.load(weight); });
}

POPDYN_INLINE double doubly_weighted_sum(Size ages, Vector state, Vector a, Vector b) {
    return sum_over(ages, state, [&](auto at) { return at.load(a) * at.load(b); });
}

// `numbers` records the state, which then becomes those that survive.
POPDYN_INLINE void survive_all(Size ages, Vector state, Vector numbers, Vector survival) {
    each_part_from_last(ages, [&](auto at) {
        Pack present = state.load(at.k);
        state.store(at.k, present * at.load(survival));
        at.store(numbers, present);
    });
}

POPDYN_INLINE void reverse_survive_all(Size ages, Vector carried, Port numbers, Port survival) {
    each_part_from_last(ages, [&](auto at) {
        Pack seed = carried.load(at.k);
        carried.store(at.k, at.load(numbers.adjoint) + seed * at.load(survival.value));
        at.add(survival.adjoint, seed * at.load(numbers.value));
    });
}

// The same under continuous fishing.
POPDYN_INLINE void survive_fishing(Vector state, Dying dying, Vector numbers, Vector exposed, Vector total) {
    each_part(numbers.size, [&](auto at) {
        Pack present = state.load(at.k);
        state.store(at.k, present * dying.alive.load(at.k));
        at.store(numbers, present), at.store(exposed, present * dying.mean.load(at.k));
        at.store(total, dying.z.load(at.k));
    });
}

// With Z held. It copies the numbers to `present`, and sets `by_z` to the adjoint that Z has apart from the catches.
POPDYN_INLINE void reverse_survive_fishing(
    Vector carried, Dying dying, Port numbers, Vector by_exposed, Vector by_total, Vector present, Vector by_z
) {
    each_part(numbers.value.size, [&](auto at) {
        Pack own = at.load(numbers.value), seed = at.load(by_exposed);
        Pack surviving = carried.load(at.k) * dying.alive.load(at.k);
        present.store(at.k, own);
        by_z.store(at.k, at.load(by_total) + own * (seed * dying.slope.load(at.k) - surviving));
        carried.store(at.k, at.load(numbers.adjoint) + seed * dying.mean.load(at.k) + surviving);
    });
}

// The oldest age accumulates. In the last pack, `is_older` marks the ages but the first, and `is_last` the oldest.
POPDYN_INLINE void grow_older(Size ages, Vector state, Vector is_older, Vector is_last) {
    Size top = last_part(ages).k;
    Pack own = state.load(top), younger = top ? state.load(top - 1) : Pack(0.0);
    state.store(top, shift_up(younger, own) * is_older.load(top) + own * is_last.load(top));
    for (Size k = top - 1; k > 0; --k) {
        own = younger, younger = state.load(k - 1);
        state.store(k, shift_up(younger, own));
    }
    if (top) state.store(0, shift_up(0.0, younger));
}

POPDYN_INLINE void reverse_ageing(Size ages, Vector carried, Vector is_last) {
    Size top = last_part(ages).k;
    Pack older = carried.load(top);
    carried.store(top, shift_down(older, 0.0) + older * is_last.load(top));
    for (Size k = top - 1; k >= 0; --k) {
        Pack own = carried.load(k);
        carried.store(k, shift_down(own, older));
        older = own;
    }
}

}  // namespace popdyn
