// Gang: four packs that take each step of a calculation together. Every step of a long chain, such as a polynomial,
// waits for the one before, and the processor cannot look far enough ahead to fill those waits from a loop's next turn.
#pragma once

#include "spans.h"

namespace popdyn {

constexpr int GANG = 4 * LANES;  // doubles

struct Gang {
    Pack a, b, c, d;

    Gang() = default;
    POPDYN_INLINE Gang(double each) : a(each), b(each), c(each), d(each) {}
    POPDYN_INLINE Gang(Pack a, Pack b, Pack c, Pack d) : a(a), b(b), c(c), d(d) {}
};

POPDYN_INLINE Gang operator+(const Gang &x, const Gang &y) { return {x.a + y.a, x.b + y.b, x.c + y.c, x.d + y.d}; }
POPDYN_INLINE Gang operator-(const Gang &x, const Gang &y) { return {x.a - y.a, x.b - y.b, x.c - y.c, x.d - y.d}; }
POPDYN_INLINE Gang operator*(const Gang &x, const Gang &y) { return {x.a * y.a, x.b * y.b, x.c * y.c, x.d * y.d}; }

// Gang k of a vector of whole gangs.
POPDYN_INLINE Gang load_gang(Vector x, Size k) {
    return {x.load(4 * k), x.load(4 * k + 1), x.load(4 * k + 2), x.load(4 * k + 3)};
}

POPDYN_INLINE void store_gang(Vector out, Size k, const Gang &x) {
    out.store(4 * k, x.a), out.store(4 * k + 1, x.b), out.store(4 * k + 2, x.c), out.store(4 * k + 3, x.d);
}

POPDYN_INLINE void add_gang(Vector out, Size k, const Gang &x) { store_gang(out, k, load_gang(out, k) + x); }

POPDYN_INLINE Pack sum_of_products(const Gang &x, const Gang &y) {
    return ((x.a * y.a + x.b * y.b) + x.c * y.c) + x.d * y.d;
}

POPDYN_INLINE Pack greater(Pack x, Pack y) { return where_less(x, y, y, x); }
POPDYN_INLINE Pack greatest(const Gang &x) { return greater(greater(x.a, x.b), greater(x.c, x.d)); }

}  // namespace popdyn
