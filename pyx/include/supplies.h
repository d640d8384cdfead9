// What a unit of each fleet's rate lands, A[i] = the sum of landed[i] N mean, and its slopes in the rates:
// dA[i] / df[j] = the sum of landed[i] N slope dead[j]. All the vectors are of whole packs.
#pragma once

#include "spans.h"
#include "unrolling.h"

namespace popdyn {

// For ROWS fleets from i, and the rates of COLUMNS fleets from j. The sums stay in registers.
template <int ROWS, int COLUMNS>
POPDYN_APART void sum_some_supplies(
    Matrix out, Vector numbers, Vector mean, Vector slope, Matrix landed, Matrix dead, Size i, Size j
) {
    Pack sums[ROWS][COLUMNS + 1];
    unrolled<ROWS>([&](int row) { unrolled<COLUMNS + 1>([&](int column) { sums[row][column] = 0.0; }); });
    for (Size k = 0; k < numbers.whole_packs(); ++k) {
        Pack exposed = numbers.load(k) * mean.load(k), falling = numbers.load(k) * slope.load(k);
        unrolled<ROWS>([&](int row) {
            Pack own = landed[i + row].load(k), *sum = sums[row];
            sum[0] = sum[0] + own * exposed;
            unrolled<COLUMNS>([&](int c) { sum[c + 1] = sum[c + 1] + (own * falling) * dead[j + c].load(k); });
        });
    }
    unrolled<ROWS>([&](int row) {
        out[i + row][0] = sum_lanes(sums[row][0]);
        unrolled<COLUMNS>([&](int c) { out[i + row][j + c + 1] = sum_lanes(sums[row][c + 1]); });
    });
}

// Row i of `out` gets A[i], and then its slopes in the rates of `dead`, which may have no rows.
POPDYN_INLINE void sum_supplies(Matrix out, Vector numbers, Vector mean, Vector slope, Matrix landed, Matrix dead) {
    auto some = [&](auto rows, Size i, Size j) {
        constexpr int ROWS = decltype(rows)::value;
        switch (dead.rows - j) {
            case 0: return sum_some_supplies<ROWS, 0>(out, numbers, mean, slope, landed, dead, i, j);
            case 1: return sum_some_supplies<ROWS, 1>(out, numbers, mean, slope, landed, dead, i, j);
            case 2: return sum_some_supplies<ROWS, 2>(out, numbers, mean, slope, landed, dead, i, j);
            default: return sum_some_supplies<ROWS, 3>(out, numbers, mean, slope, landed, dead, i, j);
        }
    };
    for (Size i = 0; i < landed.rows; i += 2)
        for (Size j = 0; j == 0 || j < dead.rows; j += 3) {
            if (i + 1 < landed.rows) some(std::integral_constant<int, 2>(), i, j);
            else some(std::integral_constant<int, 1>(), i, j);
        }
}

}  // namespace popdyn
