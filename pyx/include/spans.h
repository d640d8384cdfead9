// Views of arrays that kernels index. Unlike a Cython memoryview, taking a row or a slice costs
// nothing. With POPDYN_BOUNDS_CHECK every access is checked against the view's own extent.
#pragma once

#include "packs.h"

namespace popdyn {

typedef std::ptrdiff_t Size;

#ifdef POPDYN_BOUNDS_CHECK
constexpr bool BOUNDS_CHECKED = true;
#else
constexpr bool BOUNDS_CHECKED = false;
#endif

// A kernel cannot raise, so a bad access is skipped and noted for the caller.
static thread_local bool bounds_violated = false;

POPDYN_INLINE bool violates(bool inside) {
    if (!BOUNDS_CHECKED || inside) return false;
    return bounds_violated = true;
}

inline bool take_bounds_violation() {
    if (!BOUNDS_CHECKED || !bounds_violated) return false;
    bounds_violated = false;
    return true;
}

template <class Element>
struct Span {
    Element *data = nullptr;
    Size size = 0;

    POPDYN_INLINE Element &operator[](Size i) const {
        static Element discarded;
        return violates(0 <= i && i < size) ? discarded : data[i];
    }
};

struct Indices : Span<std::int32_t> {
    POPDYN_INLINE Indices slice(Size start, Size count) const {
        if (violates(0 <= start && 0 <= count && start + count <= size)) return Indices();
        return {{data + start, count}};
    }
};

// A layout that Python prepares cannot depend on LANES, so it uses blocks: a whole number of packs in every build.
constexpr int BLOCK = 8;
constexpr int BLOCK_PACKS = BLOCK / LANES;

struct Vector : Span<double> {
    Vector() = default;
    POPDYN_INLINE Vector(double *first, Size count) : Span<double>{first, count} {}

    POPDYN_INLINE Vector slice(Size start, Size count) const {
        if (violates(0 <= start && 0 <= count && start + count <= size)) return Vector();
        return Vector(data + start, count);
    }

    POPDYN_INLINE Vector block(Size i) const { return slice(i * BLOCK, BLOCK); }

    // Pack k holds elements k * LANES onwards. Lanes past the end read as zero and are not written.
    POPDYN_INLINE Size packs() const { return (std::size_t)(size + LANES - 1) / LANES; }
    POPDYN_INLINE Size whole_packs() const { return (std::size_t)size / LANES; }
    POPDYN_INLINE Vector whole(Size k) const { return slice(k * LANES, LANES); }
    POPDYN_INLINE Vector tail(Size of) const { return slice(of & -LANES, of & (LANES - 1)); }
    POPDYN_INLINE Pack get(Size k) const {
        if (violates(0 <= k && k < packs())) return 0.0;
        return load_pack(data + k * LANES, size - k * LANES);
    }
    POPDYN_INLINE void put(Size k, Pack pack) const {
        if (violates(0 <= k && k < packs())) return;
        store_pack(data + k * LANES, size - k * LANES, pack);
    }
    POPDYN_INLINE void add(Size k, Pack pack) const { put(k, get(k) + pack); }

    // Starts to fetch the cache line `ahead` elements on, which need not exist.
    POPDYN_INLINE void prefetch(Size ahead) const {
#if defined(POPDYN_EXTENSIONS)
        __builtin_prefetch(reinterpret_cast<void *>(reinterpret_cast<std::intptr_t>(data) + ahead * 8), 0, 2);
#elif defined(POPDYN_INTRINSICS)
        _mm_prefetch(reinterpret_cast<const char *>(reinterpret_cast<std::intptr_t>(data) + ahead * 8), _MM_HINT_T1);
#endif
    }

    // For a vector of whole packs, which needs no masks.
    POPDYN_INLINE Pack load(Size k) const { return whole(k).get(0); }
    POPDYN_INLINE void store(Size k, Pack pack) const { whole(k).put(0, pack); }
};

struct Matrix {
    double *data = nullptr;
    Size rows = 0, columns = 0, stride = 0;

    POPDYN_INLINE Vector operator[](Size row) const {
        if (violates(0 <= row && row < rows)) return Vector();
        return Vector(data + row * stride, columns);
    }
    POPDYN_INLINE Vector flat() const {
        if (violates(stride == columns)) return Vector();
        return Vector(data, rows * columns);
    }
};

POPDYN_INLINE Matrix as_table(Vector cells, Size rows, Size columns) {
    if (violates(rows * columns <= cells.size)) return Matrix();
    return {cells.data, rows, columns, columns};
}

POPDYN_INLINE Matrix rows_from(Matrix table, Size first, Size count) {
    if (violates(0 <= first && 0 <= count && first + count <= table.rows)) return Matrix();
    return {table.data + first * table.stride, count, table.columns, table.stride};
}

POPDYN_INLINE Matrix columns_from(Matrix table, Size first, Size count) {
    if (violates(0 <= first && 0 <= count && first + count <= table.columns)) return Matrix();
    return {table.data + first, table.rows, count, table.stride};
}

// out[j] = the sum of the lanes of pack j of `packs`. LANES of them at a time take half the work of each alone.
template <int COUNT>
POPDYN_INLINE Pack sums_of(Vector packs, Size first) {
    if constexpr (COUNT == 1) return packs.load(first);
    else return add_neighbours(sums_of<COUNT / 2>(packs, first), sums_of<COUNT / 2>(packs, first + COUNT / 2));
}

inline void sum_each_pack(Vector out, Vector packs) {
    for (Size k = 0; k < out.packs(); ++k) out.put(k, sums_of<LANES>(packs, k * LANES));
}

// What a stage reads or writes: a value, its adjoint, and whether any estimated parameter reaches it.
template <class View>
struct PortOf {
    View value, adjoint;
    bool active = false;
};

typedef PortOf<Vector> Port;
typedef PortOf<Matrix> MatrixPort;

}  // namespace popdyn
