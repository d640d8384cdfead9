// Tile: a square of LANES by LANES doubles, held in registers. In memory its columns follow each other, a pack each.
// Also the moves between a pack and scattered cells.
#pragma once

#include <cmath>

#include "spans.h"

namespace popdyn {

#define POPDYN_EACH_LANE(i) _Pragma("GCC unroll 8") for (int i = 0; i < LANES; ++i)

constexpr int TILE = LANES * LANES;

POPDYN_INLINE Vector tile_at(Vector tiles, Size i) { return tiles.slice(i * TILE, TILE); }

// A sum of products of tiles. A narrow tile has too few columns to hide a multiply-add's delay, so it keeps two sums.
struct TileSum {
    static constexpr int COPIES = LANES == 2 || LANES == 4 ? 2 : 1;
    Pack sums[COPIES][LANES];

    POPDYN_INLINE void clear() { POPDYN_EACH_LANE(c) sums[0][c] = -0.0, sums[COPIES - 1][c] = -0.0; }
    POPDYN_INLINE void load(Vector a) {
        clear();
        POPDYN_EACH_LANE(c) sums[0][c] = a.load(c);
    }
    POPDYN_INLINE void store(Vector a) const {
        POPDYN_EACH_LANE(c) a.store(c, COPIES == 1 ? sums[0][c] : sums[0][c] + sums[COPIES - 1][c]);
    }

    // += sign a b, and += sign a b', for a sign of 1 or -1 that is known when compiling.
    POPDYN_INLINE void add_product(double sign, Vector a, Vector b) {
        POPDYN_EACH_LANE(k) add_outer(k, sign * a.load(k), b, k, LANES);
    }
    POPDYN_INLINE void add_product_transposed(double sign, Vector a, Vector b) {
        POPDYN_EACH_LANE(k) add_outer(k, sign * a.load(k), b, k * LANES, 1);
    }
    POPDYN_INLINE void add_outer(int k, Pack column, Vector b, int first, int stride) {
        POPDYN_EACH_LANE(c) sums[k % COPIES][c] = sums[k % COPIES][c] + column * b[first + c * stride];
    }
};

// out = a'. They are different tiles.
POPDYN_INLINE void transpose_tile(Vector out, Vector a) {
    POPDYN_EACH_LANE(c) {
        double lanes[LANES];
        POPDYN_EACH_LANE(i) lanes[i] = a[i * LANES + c];
        out.store(c, load_pack(lanes, LANES));
    }
}

struct Tile {
    Pack columns[LANES];

    POPDYN_INLINE void clear() { POPDYN_EACH_LANE(c) columns[c] = 0.0; }

    // Each column += that of a, times x lane by lane. The sums of the columns are then a'x.
    POPDYN_INLINE void add_scaled_rows(Vector a, Pack x) {
        POPDYN_EACH_LANE(c) columns[c] = columns[c] + a.load(c) * x;
    }
    POPDYN_INLINE Pack column_sums() const {
#if defined(__AVX2__) && !defined(__AVX512F__)
        // Each step of a solve waits for this, and these shuffles take under half as long as `add_neighbours`.
        Doubles a = columns[0].lanes, b = columns[1].lanes, c = columns[2].lanes, d = columns[3].lanes;
        Doubles ab = (Pack::of(_mm256_unpacklo_pd(a, b)) + Pack::of(_mm256_unpackhi_pd(a, b))).lanes;
        Doubles cd = (Pack::of(_mm256_unpacklo_pd(c, d)) + Pack::of(_mm256_unpackhi_pd(c, d))).lanes;
        return Pack::of(_mm256_blend_pd(ab, cd, 0xc)) + Pack::of(_mm256_permute2f128_pd(ab, cd, 0x21));
#else
        Tile sums = *this;
        for (int count = LANES / 2; count > 0; count /= 2)
            for (int c = 0; c < count; ++c)
                sums.columns[c] = add_neighbours(sums.columns[2 * c], sums.columns[2 * c + 1]);
        return sums.columns[0];
#endif
    }

    // Once `spread` has put each element of x in all the lanes of a column, `times_spread` is a x.
    POPDYN_INLINE void spread(Pack x) {
        double lanes[LANES];
        std::memcpy(lanes, &x, sizeof x);
        POPDYN_EACH_LANE(c) columns[c] = lanes[c];
    }
    POPDYN_INLINE Pack times_spread(Vector a) const {
        Pack sum = a.load(0) * columns[0];
        POPDYN_EACH_LANE(c) if (c) sum = sum + a.load(c) * columns[c];
        return sum;
    }
};

// Replaces a symmetric tile L L', of which the lower triangle is read, by the inverse of L. `pivots` gets the squares
// of the diagonal of L. False unless they are all positive.
POPDYN_INLINE bool invert_root(Vector tile, Vector pivots) {
    double a[LANES][LANES], inverse[LANES][LANES];
    bool is_positive = true;
    POPDYN_EACH_LANE(i) POPDYN_EACH_LANE(j) a[i][j] = tile[j * LANES + i], inverse[i][j] = i == j;
    POPDYN_EACH_LANE(j) {
        double reciprocal = 1.0 / a[j][j], scale = std::sqrt(reciprocal);
        pivots[j] = a[j][j];
        is_positive &= reciprocal > 0.0 && a[j][j] > 0.0;
        POPDYN_EACH_LANE(i) if (i > j) {
            double ratio = a[i][j] * reciprocal;
            POPDYN_EACH_LANE(c) {
                if (c <= j) inverse[i][c] -= ratio * inverse[j][c];
                else if (c <= i) a[i][c] -= ratio * a[c][j];
            }
        }
        POPDYN_EACH_LANE(c) tile[c * LANES + j] = c <= j ? scale * inverse[j][c] : 0.0;
    }
    return is_positive;
}

// Lane i is cells[places[k * LANES + i]].
POPDYN_INLINE Pack gather_pack(Vector cells, Indices places, Size k) {
    double lanes[LANES];
    POPDYN_EACH_LANE(i) lanes[i] = cells[places[k * LANES + i]];
    Pack pack;
    std::memcpy(&pack, lanes, sizeof pack);
    return pack;
}

// Its reverse. Lanes may share a cell.
POPDYN_INLINE void add_scattered(Vector cells, Indices places, Size k, Pack pack) {
    double lanes[LANES];
    std::memcpy(lanes, &pack, sizeof pack);
    POPDYN_EACH_LANE(i) cells[places[k * LANES + i]] += lanes[i];
}

}  // namespace popdyn
