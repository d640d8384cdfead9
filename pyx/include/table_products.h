// Products of small tables. Each works on a patch of eight sums, which stay in registers. A patch that would run past
// the last row repeats that row.
#pragma once

#include <algorithm>

#include "parts.h"
#include "tiles.h"
#include "unrolling.h"

namespace popdyn {

constexpr int PANEL = 2 * LANES;  // columns

// A constant table, in panels of its columns, without the zeros at the top and bottom of each. Panel k is kept from
// row first_row[k] on, as rows first_kept[k] to first_kept[k + 1] of `kept`.
struct Bands {
    Matrix kept;
    Indices first_row, first_kept;
};

// Rows of equal length that start anywhere in `cells`.
struct Scattered {
    Vector cells;
    Indices starts;
    Size rows, columns;

    POPDYN_INLINE Vector operator[](Size row) const { return cells.slice(starts[row], columns); }
};

// Part of a table's columns, from its row `first` on.
struct Panel {
    Matrix table;
    Size first;
};

POPDYN_INLINE Panel panel_of(Matrix table, Size k) {
    Size count = std::min<Size>(table.columns - k * PANEL, PANEL);
    if (violates(count > 0)) return {Matrix(), 0};
    return {{table.data + k * PANEL, table.rows, count, table.stride}, 0};
}

POPDYN_INLINE Panel panel_of(const Bands &bands, Size k) {
    Matrix own = rows_from(bands.kept, bands.first_kept[k], bands.first_kept[k + 1] - bands.first_kept[k]);
    return {{own.data, own.rows, PANEL, PANEL}, bands.first_row[k]};
}

// finish(i, k, the sum over j of weight(i, j) x pack k of the panel's row j). Too few sums cannot hide a
// multiply-add's delay, so a small patch takes two j at a time.
template <int ROWS, int PACKS, class Weight, class Finish>
POPDYN_INLINE void sum_patch(Matrix panel, Weight weight, Finish finish) {
    constexpr int CELLS = ROWS * PACKS, TERMS = CELLS == 8 ? 1 : 2;
    Pack sums[TERMS][CELLS];
    auto add = [&](Pack *sum, Size j) {
        unrolled<CELLS>([&](int n) { sum[n] = sum[n] + weight(n / PACKS, j) * panel[j].get(n % PACKS); });
    };
    unrolled<TERMS * CELLS>([&](int n) { sums[n / CELLS][n % CELLS] = -0.0; });
    Size j = 0;
    POPDYN_NO_UNROLL
    for (; j + TERMS <= panel.rows; j += TERMS) unrolled<TERMS>([&](int t) { add(sums[t], j + t); });
    if (TERMS > 1 && j < panel.rows) add(sums[0], j);
    unrolled<CELLS>([&](int n) { finish(n / PACKS, n % PACKS, TERMS > 1 ? sums[0][n] + sums[TERMS - 1][n] : sums[0][n]); });
}

// The same, with a width that the compiler knows as nearly as it can.
template <int ROWS, class Weight, class Finish>
POPDYN_INLINE void sum_patch(Matrix panel, Size packs, Weight weight, Finish finish) {
    auto cut = [&](Size columns) { return Matrix{panel.data, panel.rows, columns, panel.stride}; };
    Size rest = panel.columns & (LANES - 1);
    if (packs == 1 && rest) sum_patch<ROWS, 1>(cut(rest), weight, finish);
    else if (packs == 1) sum_patch<ROWS, 1>(cut(LANES), weight, finish);
    else if (rest) sum_patch<ROWS, 2>(cut(LANES + rest), weight, finish);
    else sum_patch<ROWS, 2>(cut(PANEL), weight, finish);
}

template <int ROWS, class Out, class Rows, class Table>
POPDYN_APART void multiply_patches(const Out &out, const Rows &x, const Table &table, Size top) {
    Vector rows[ROWS], results[ROWS];
    Size columns = out.columns, packs = (columns + LANES - 1) / LANES, last = std::min<Size>(x.rows - top, ROWS) - 1;
    unrolled<ROWS>([&](int i) {
        Size row = top + std::min<Size>(i, last);
        rows[i] = x[row], results[i] = out[row];
    });
    for (Size k = 0; k < packs; k += 2) {
        Panel panel = panel_of(table, k / 2);
        auto weight = [&](int i, Size j) { return rows[i][panel.first + j]; };
        sum_patch<ROWS>(panel.table, packs - k, weight, [&](int i, int pack, Pack sum) {
            results[i].slice(0, columns).put(k + pack, sum);
        });
    }
}

// out = x table, for a Matrix or Bands.
template <class Out, class Rows, class Table>
inline void multiply_by_table(const Out &out, const Rows &x, const Table &table) {
    for (Size top = 0; top < x.rows; top += 4) {
        if (x.rows - top > 1) multiply_patches<4>(out, x, table, top);
        else multiply_patches<1>(out, x, table, top);
    }
}

// Pack k of out = x table'.
POPDYN_APART void dot_with_rows(Matrix out, Matrix x, Matrix table, Size k) {
    Size whole = table.columns / LANES;
    Vector rows[LANES];
    unrolled<LANES>([&](int j) { rows[j] = table[std::min<Size>(k * LANES + j, table.rows - 1)]; });
    for (Size top = 0; top < x.rows; top += 2) {
        Size next = std::min<Size>(top + 1, x.rows - 1);
        Tile upper, lower;
        unrolled<LANES>([&](int j) { upper.columns[j] = lower.columns[j] = -0.0; });
        auto add = [&](Size m, auto part_of) {
            Pack first = x[top].load(m), second = x[next].load(m);
            unrolled<LANES>([&](int j) {
                Pack row = part_of(rows[j]);
                upper.columns[j] = upper.columns[j] + first * row;
                lower.columns[j] = lower.columns[j] + second * row;
            });
        };
        if (table.columns & (LANES - 1)) add(whole, [&](Vector row) { return row.tail(table.columns).get(0); });
        POPDYN_NO_UNROLL
        for (Size m = 0; m < whole; ++m) add(m, [&](Vector row) { return row.load(m); });
        out[top].put(k, upper.column_sums());
        out[next].put(k, lower.column_sums());
    }
}

// out = x table'. The rows of x are whole packs, with zeros past the table's columns.
inline void multiply_by_transposed(Matrix out, Matrix x, Matrix table) {
    for (Size k = 0; k * LANES < table.rows; ++k) dot_with_rows(out, x, table, k);
}

// out[j] = the sum of x times row rows[j] of the table. x is whole packs, with zeros past the table's columns.
inline void dot_with_chosen_rows(Vector out, Vector x, Matrix table, Indices rows) {
    for (Size k = 0; k < out.packs(); ++k) {
        Vector chosen[LANES];
        Tile sums;
        unrolled<LANES>([&](int j) {
            chosen[j] = table[rows[std::min<Size>(k * LANES + j, out.size - 1)]], sums.columns[j] = -0.0;
        });
        each_part(table.columns, [&](auto at) {
            Pack own = x.load(at.k);
            unrolled<LANES>([&](int j) { sums.columns[j] = sums.columns[j] + own * at.load(chosen[j]); });
        });
        out.put(k, sums.column_sums());
    }
}

// Four rows of out += x' y.
POPDYN_APART void add_outer_products(Matrix out, Matrix x, Matrix y, Size top) {
    Size count = std::min<Size>(out.rows - top, 4);
    auto weight = [&](int i, Size j) { return x[j][top + i]; };
    auto add = [&](auto packs, Size left, Size columns) {
        constexpr int PACKS = decltype(packs)::value;
        if (violates(left + PACKS * LANES <= y.columns)) return;
        sum_patch<4, PACKS>({y.data + left, x.rows, PACKS * LANES, y.stride}, weight, [&](int i, int k, Pack sum) {
            if (i < count) out[top + i].slice(left, columns).add(k, sum);
        });
    };
    Size left = 0, rest = out.columns & (PANEL - 1);
    for (; left + PANEL <= out.columns; left += PANEL) add(std::integral_constant<int, 2>(), left, PANEL);
    if (rest > LANES) add(std::integral_constant<int, 2>(), left, rest);
    else if (rest) add(std::integral_constant<int, 1>(), left, rest);
}

// out += x' y. The rows of x are whole blocks, and those of y are whole packs.
inline void add_transposed_product(Matrix out, Matrix x, Matrix y) {
    for (Size top = 0; top < out.rows; top += 4) add_outer_products(out, x, y, top);
}

}  // namespace popdyn
