// The product of two small tables, a block of four rows by two packs at a time.
// Its sums stay in registers; with three packs, AVX2 has too few.
#pragma once

#include "spans.h"

namespace popdyn {

constexpr int ROWS_AT_ONCE = 4;

template <int PACKS, bool IS_TRANSPOSED>
inline void multiply_strip(Matrix out, Matrix weights, Matrix table, Size rows, Size terms, Size first_pack) {
    for (Size top = 0; top < rows; top += ROWS_AT_ONCE) {
        Pack sums[ROWS_AT_ONCE * PACKS];
#pragma GCC unroll 8
        for (int cell = 0; cell < ROWS_AT_ONCE * PACKS; ++cell) sums[cell] = 0.0;
#pragma GCC unroll 1
        for (Size j = 0; j < terms; ++j) {
#pragma GCC unroll 8
            for (int cell = 0; cell < ROWS_AT_ONCE * PACKS; ++cell) {
                Size i = top + cell / PACKS;
                Pack weight = IS_TRANSPOSED ? weights[j][i] : weights[i][j];
                sums[cell] = sums[cell] + weight * table[j].load(first_pack + cell % PACKS);
            }
        }
#pragma GCC unroll 8
        for (int cell = 0; cell < ROWS_AT_ONCE * PACKS; ++cell)
            out[top + cell / PACKS].store(first_pack + cell % PACKS, sums[cell]);
    }
}

// out[i][k] = the sum over j < terms of weights[i][j] table[j][k]; or of weights[j][i] table[j][k], if transposed.
// It works on past `rows` and `columns`, to whole blocks of rows and whole packs, so the tables must have room for that.
template <bool IS_TRANSPOSED>
inline void multiply_in_strips(Matrix out, Matrix weights, Matrix table, Size rows, Size terms, Size columns) {
    Size k = 0, packs = (columns + LANES - 1) / LANES;
    for (; packs - k >= 2; k += 2) multiply_strip<2, IS_TRANSPOSED>(out, weights, table, rows, terms, k);
    if (k < packs) multiply_strip<1, IS_TRANSPOSED>(out, weights, table, rows, terms, k);
}

inline void multiply_tables(Matrix out, Matrix weights, Matrix table, Size rows, Size terms, Size columns) {
    multiply_in_strips<false>(out, weights, table, rows, terms, columns);
}

inline void multiply_transposed(Matrix out, Matrix weights, Matrix table, Size rows, Size terms, Size columns) {
    multiply_in_strips<true>(out, weights, table, rows, terms, columns);
}

}  // namespace popdyn
