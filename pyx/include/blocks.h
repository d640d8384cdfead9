// Block: BLOCK doubles in registers, which are as many packs as this build needs for them. Also bands of them.
#pragma once

#include "spans.h"
#include "unrolling.h"

namespace popdyn {

struct Block {
    Pack packs[BLOCK_PACKS];

    Block() = default;
    POPDYN_INLINE Block(double each) {
        unrolled<BLOCK_PACKS>([&](int k) { packs[k] = each; });
    }
};

POPDYN_INLINE Block operator+(Block x, const Block &y) {
    unrolled<BLOCK_PACKS>([&](int k) { x.packs[k] = x.packs[k] + y.packs[k]; });
    return x;
}

POPDYN_INLINE Block operator*(Block x, const Block &y) {
    unrolled<BLOCK_PACKS>([&](int k) { x.packs[k] = x.packs[k] * y.packs[k]; });
    return x;
}

// Block j of a vector of whole blocks.
POPDYN_INLINE Block load_block(Vector x, Size j) {
    Block block;
    unrolled<BLOCK_PACKS>([&](int k) { block.packs[k] = x.block(j).load(k); });
    return block;
}

POPDYN_INLINE void store_block(Vector out, Size j, const Block &x) {
    unrolled<BLOCK_PACKS>([&](int k) { out.block(j).store(k, x.packs[k]); });
}

POPDYN_INLINE void add_block(Vector out, Size j, const Block &x) { store_block(out, j, load_block(out, j) + x); }

// Adds the dot product of x and y to the sum of the lanes of pack k.
POPDYN_INLINE void add_block_dot(Vector sums, Size k, const Block &x, const Block &y) {
    Pack sum = sums.load(k);
    unrolled<BLOCK_PACKS>([&](int i) { sum = sum + x.packs[i] * y.packs[i]; });
    sums.store(k, sum);
}

// Block j of `out` = the sum over i < width of block j + i of `others` x block j width + i apart of `weights`.
// Pack j of `sums` gains its dot product with factor(j).
template <class Factor>
POPDYN_INLINE void sum_band(
    Vector out, Vector others, Vector weights, Size width, Size apart, Vector sums, Factor factor
) {
    POPDYN_NO_UNROLL  // a band is too short to repay it
    for (Size j = 0; j * BLOCK < out.size; ++j) {
        Block found = load_block(weights, j * width) * load_block(others, j);
        for (Size i = 1; i < width; ++i)
            found = found + load_block(weights, j * width + i * apart) * load_block(others, j + i);
        store_block(out, j, found);
        add_block_dot(sums, j, found, factor(j));
    }
}

// work(width), with the common widths known to the compiler.
template <class Work>
POPDYN_INLINE void with_width(Size width, Work work) {
    if (width == 1) work(std::integral_constant<Size, 1>());
    else if (width == 2) work(std::integral_constant<Size, 2>());
    else if (width == 3) work(std::integral_constant<Size, 3>());
    else work(width);
}

// A band's product, with one block of factors for all.
POPDYN_INLINE void multiply_band(Vector out, Vector others, Vector weights, Size width, Vector sums, Block factors) {
    auto factor = [&](Size) { return factors; };
    with_width(width, [&](auto known) { sum_band(out, others, weights, known, 1, sums, factor); });
}

// The product of its transpose, with a block of factors for each block of `out`.
POPDYN_INLINE void multiply_transposed_band(
    Vector out, Vector others, Vector weights, Size width, Vector sums, Vector factors
) {
    auto factor = [&](Size j) { return load_block(factors, j); };
    with_width(width, [&](auto known) { sum_band(out, others, weights, known, known - 1, sums, factor); });
}

}  // namespace popdyn
