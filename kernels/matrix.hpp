// Small fixed-size arrays of lanes.
#pragma once

#include "maths.hpp"

namespace mcstudy {

constexpr int smaller(int a, int b) { return a < b ? a : b; }

template <class Element, int size>
struct Array {
  Element element[size > 0 ? size : 1];
  INLINE Element& operator[](int i) { return element[i]; }
  INLINE const Element& operator[](int i) const { return element[i]; }
};

template <int size>
using Vector = Array<Real, size>;

template <int size>
using Masks = Array<Mask, size>;

template <int rows, int columns>
using Matrix = Array<Vector<columns>, rows>;

template <int size>
INLINE Mask differ(const Masks<size>& a, const Masks<size>& b) {
  Mask different = never();
  ALWAYS_UNROLL for (int i = 0; i < size; ++i) different |= a[i] != b[i];
  return different;
}

// Copies `source` to `target` in the lanes of `mask`.
INLINE void assign_where(Mask mask, Real& target, const Real& source) { target = select(mask, source, target); }
INLINE void assign_where(Mask mask, Mask& target, const Mask& source) { target = select_mask(mask, source, target); }

template <class Element, int size>
INLINE void assign_where(Mask mask, Array<Element, size>& target, const Array<Element, size>& source) {
  for (int i = 0; i < size; ++i) assign_where(mask, target[i], source[i]);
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
  constexpr int wide = MCSTUDY_UNROLL ? 1 : smaller(count, 4), high = MCSTUDY_UNROLL ? size : smaller(size, 6);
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
        ALWAYS_UNROLL for (int t = 0; t < high * wide; ++t) tile[t] +=
            vectors[k][top + t / wide] * weights[k][t % wide];
      }
      ALWAYS_UNROLL for (int t = 0; t < high * wide; ++t) sums[left + t % wide][top + t / wide] = tile[t];
    }
  }
}

// The lower triangle, row after row.
template <int size>
struct Triangle {
  static constexpr int entries = size * (size + 1) / 2;
  Vector<entries> packed;

  // Needs i >= j.
  INLINE Real& operator()(int i, int j) { return packed[i * (i + 1) / 2 + j]; }
  INLINE const Real& operator()(int i, int j) const { return packed[i * (i + 1) / 2 + j]; }

  // Any entry of the symmetric matrix with this lower triangle.
  INLINE const Real& symmetric(int i, int j) const { return i >= j ? (*this)(i, j) : (*this)(j, i); }
};

}  // namespace mcstudy
