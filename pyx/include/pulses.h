// The smooth catch rule, and a pulse of fishing on one sex's numbers at age. `state` and `carried` are as in cohorts.h.
#pragma once

#include "gangs.h"
#include "parts.h"

namespace popdyn {

constexpr double CAP_MARGIN = 0.1;

struct Escape {
    Pack fraction;  // of the animals present
    Pack slope;     // of that fraction, against the fraction asked for
};

// 1 - asked, until `margin` is left; then margin / (1 + z + z^2 + z^3), with z = (asked - 1) / margin + 1.
// That equals margin (1 - z) / (1 - z^4), so three derivatives are continuous. It never reaches zero.
POPDYN_INLINE Escape escape_smoothly(Pack asked, double margin) {
    Pack z = greater((asked - (1.0 - margin)) * (1.0 / margin), 0.0);
    Pack inverse = 1.0 / (1.0 + z * (1.0 + z * (1.0 + z)));
    return {where_less(0.0, z, margin * inverse, 1.0 - asked), -(1.0 + z * (2.0 + 3.0 * z)) * inverse * inverse};
}

struct Pulse {
    Pack escaping, escaping_slope;
    Pack supplied, supplied_slope;  // the share of what was asked for that is taken
};

template <bool IS_UNDER_CAP = false>
POPDYN_INLINE Pulse pulse_of(Pack asked) {
    Pack limit = 1.0 - CAP_MARGIN;
    if (IS_UNDER_CAP || !any_less(limit, asked)) return {1.0 - asked, -1.0, 1.0, 0.0};
    Escape escape = escape_smoothly(asked, CAP_MARGIN);
    Pack inverse = pack_reciprocal(where_less(limit, asked, asked, 1.0));
    Pack supplied = where_less(limit, asked, (1.0 - escape.fraction) * inverse, 1.0);
    Pack supplied_slope = where_less(limit, asked, -(escape.slope + supplied) * inverse, 0.0);
    return {escape.fraction, escape.slope, supplied, supplied_slope};
}

// One fleet's take from one sex in one step.
struct Take {
    Size rate, sex;
    Port selectivity, weight;
};

// The rows of one sex and step. Its first take is done in one pass with the pulse. If there are others, `asked` has
// what they ask for, and `by_asked` what they add to the adjoint of the exposed, and then the adjoint of what is asked.
struct Fished {
    Size ages;
    Port numbers, survival, exposed;
    Vector asked, by_asked;
    bool has_others;
};

struct Taken {
    double per_rate;  // the first take's catch
    bool is_under_cap;
};

template <bool HAS_OTHERS, bool IS_UNDER_CAP>
POPDYN_INLINE Taken take_as(Fished of, Take take, double rate, Vector state) {
    Pack per_rate = 0.0, most = 0.0;
    each_part_from_last(of.ages, [&](auto at) {
        Pack present = IS_UNDER_CAP ? state.load(at.k) : at.load(of.numbers.value);
        Pack selected = at.load(take.selectivity.value);
        Pack asked = HAS_OTHERS ? of.asked.load(at.k) + rate * selected : rate * selected;
        Pulse pulse = pulse_of<IS_UNDER_CAP>(asked);
        state.store(at.k, present * (pulse.escaping * at.load(of.survival.value)));
        per_rate = per_rate + selected * at.load(take.weight.value) * (present * pulse.supplied);
        most = greater(most, asked);
        if (IS_UNDER_CAP) at.store(of.numbers.value, present);
        at.store(of.exposed.value, present * pulse.supplied);
    });
    return {sum_lanes(per_rate), !any_less(1.0 - CAP_MARGIN, most)};
}

// `numbers` records the state, which then becomes those that escape and survive. Few pulses reach the cap, so each is
// first tried without it. One that does reach it is taken again, from the numbers.
POPDYN_INLINE Taken take_first(Fished of, Take take, double rate, Vector state, bool is_under_cap) {
    if (!is_under_cap) return take_as<true, false>(of, take, rate, state);
    return of.has_others ? take_as<true, true>(of, take, rate, state) : take_as<false, true>(of, take, rate, state);
}

template <bool HAS_OTHERS, bool IS_UNDER_CAP>
POPDYN_INLINE double reverse_as(Fished of, Take take, double rate, double by_per_rate, Vector carried) {
    Pack by_rate = 0.0;
    each_part_from_last(of.ages, [&](auto at) {
        Pack present = at.load(of.numbers.value), selected = at.load(take.selectivity.value), pull = carried.load(at.k);
        Pulse pulse = pulse_of<IS_UNDER_CAP>(HAS_OTHERS ? of.asked.load(at.k) + rate * selected : rate * selected);
        Pack by_kept = pull * at.load(of.survival.value), counted = by_per_rate * at.load(take.weight.value);
        Pack by_exposed = at.load(of.exposed.adjoint) + counted * selected;
        if (HAS_OTHERS) by_exposed = by_exposed + of.by_asked.load(at.k);
        Pack by_asked = by_kept * pulse.escaping_slope;
        by_asked = present * (IS_UNDER_CAP ? by_asked : by_asked + by_exposed * pulse.supplied_slope);
        if (HAS_OTHERS) of.by_asked.store(at.k, by_asked);
        carried.store(at.k, (at.load(of.numbers.adjoint) + by_exposed * pulse.supplied) + by_kept * pulse.escaping);
        by_rate = by_rate + by_asked * selected;
        at.add(of.survival.adjoint, pull * present * pulse.escaping);
        Pack by_selected = at.load(take.selectivity.adjoint) + counted * (present * pulse.supplied);
        at.store(take.selectivity.adjoint, by_selected + rate * by_asked);
    });
    return sum_lanes(by_rate);
}

// It gives the adjoint of the rate. That of the weight is left to the caller.
POPDYN_INLINE double reverse_first(Fished of, Take take, double rate, double by_per_rate, Vector carried, bool is_under_cap) {
    if (!is_under_cap) return reverse_as<true, false>(of, take, rate, by_per_rate, carried);
    return of.has_others ? reverse_as<true, true>(of, take, rate, by_per_rate, carried)
                         : reverse_as<false, true>(of, take, rate, by_per_rate, carried);
}

// The reverse of each other take comes in two parts, before and after that of the first.
POPDYN_INLINE void reverse_other_before(Fished of, Take take, double rate, double by_per_rate) {
    each_part_from_last(of.ages, [&](auto at) {
        Pack selected = at.load(take.selectivity.value);
        of.asked.store(at.k, of.asked.load(at.k) + rate * selected);
        of.by_asked.store(at.k, of.by_asked.load(at.k) + by_per_rate * at.load(take.weight.value) * selected);
    });
}

POPDYN_INLINE double reverse_other_after(Fished of, Take take, double rate, double by_per_rate) {
    Pack by_rate = 0.0;
    each_part_from_last(of.ages, [&](auto at) {
        Pack by_asked = of.by_asked.load(at.k), counted = by_per_rate * at.load(take.weight.value);
        by_rate = by_rate + by_asked * at.load(take.selectivity.value);
        Pack by_selected = at.load(take.selectivity.adjoint) + counted * at.load(of.exposed.value);
        at.store(take.selectivity.adjoint, by_selected + rate * by_asked);
    });
    return sum_lanes(by_rate);
}

}  // namespace popdyn
