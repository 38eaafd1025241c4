// Products of vectors and matrices, in an order that keeps a processor busy.
#pragma once

#include "numerics/matrix.hpp"

namespace mcstudy {

constexpr int smaller(int a, int b) { return a < b ? a : b; }

// A tile of sums, with a row of factors beside it, fills the registers.
constexpr int tile_width = registers >= 32   ? 4
                           : registers >= 16 ? 3
                                             : 2,
              tile_height = registers >= 32 ? 6 : tile_width + 1;

// A long sum goes in several parts, since one would wait on itself.
template <int size>
INLINE Real dot(const Vector<size>& a, const Vector<size>& b) {
  constexpr int parts = size > 16 ? 4 : 1;
  Vector<parts> sum;
  ALWAYS_UNROLL for (int k = 0; k < size; ++k) sum[k % parts] = k < parts ? a[k] * b[k] : a[k] * b[k] + sum[k % parts];
  ALWAYS_UNROLL for (int k = 1; k < parts; ++k) sum[0] += sum[k];
  return sum[0];
}

// Calls work(i, j) for each entry of a lower triangle. A large one goes several rows at a time, which then share what
// they read of a column.
template <int size, class Work>
INLINE void for_triangle(Work work) {
  constexpr int band = small_model ? 1 : 4, odd = size % band;
  ALWAYS_UNROLL for (int i = 0; i < odd; ++i) { ALWAYS_UNROLL for (int j = 0; j <= i; ++j) work(i, j); }
  UNROLL for (int first = odd; first < size; first += band) {
    UNROLL for (int j = 0; j < first; ++j) { ALWAYS_UNROLL for (int i = 0; i < band; ++i) work(first + i, j); }
    ALWAYS_UNROLL for (int i = 0; i < band; ++i) {
      ALWAYS_UNROLL for (int j = 0; j <= i; ++j) work(first + i, first + j);
    }
  }
}

// Adds weight(k) vectors[k] to the sum, for each k from `first` up to `end`.
template <int size, class Vectors, class Weight>
INLINE Vector<size> combination(const Vectors& vectors, int first, int end, Weight weight, Vector<size> sum = {}) {
  UNROLL for (int k = first; k < end; ++k) {
    const Real factor = weight(k);
    ALWAYS_UNROLL for (int i = 0; i < size; ++i) sum[i] += vectors[k][i] * factor;
  }
  return sum;
}

// sums[j] = the combination of `vectors` with weight(k, j), for each j. A large product goes in tiles that fill the
// registers, so that whatever comes from memory is used several times. The last tiles overlap those before.
template <int end, int count, int size, class Vectors, class Weight>
INLINE void multiply(Matrix<count, size>& sums, const Vectors& vectors, Weight weight) {
  constexpr int wide = small_model ? 1 : smaller(count, tile_width),
                high = small_model ? size : smaller(size, tile_height);
  UNROLL for (int columns_done = 0; columns_done < count; columns_done += wide) {
    const int left = smaller(columns_done, count - wide);
    Matrix<end, wide> weights;
    UNROLL for (int k = 0; k < end; ++k) {
      ALWAYS_UNROLL for (int j = 0; j < wide; ++j) weights[k][j] = weight(k, left + j);
    }
    UNROLL for (int rows_done = 0; rows_done < size; rows_done += high) {
      const int top = smaller(rows_done, size - high);
      Vector<high * wide> tile = {};
      UNROLL for (int k = 0; k < end; ++k) {
        ALWAYS_UNROLL for (int t = 0; t < high * wide; ++t) {
          tile[t] += vectors[k][top + t / wide] * weights[k][t % wide];
        }
      }
      ALWAYS_UNROLL for (int t = 0; t < high * wide; ++t) sums[left + t % wide][top + t / wide] = tile[t];
    }
  }
}

}  // namespace mcstudy
