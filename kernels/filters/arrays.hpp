// What traced NumPy code calls (mcstudy/tracing). Arrays are in C order, and truths and whole numbers are Reals too.
#pragma once

#include "filters/cholesky.hpp"

namespace mcstudy {

INLINE Real truth(Mask mask) { return select(mask, 1, 0); }
INLINE Real truncated(Real x) { return with_sign_of(floor(abs(x)), x); }
INLINE Real floor_quotient(Real a, Real b) { return nearest_whole((a - mod(a, b)) / b); }
INLINE Real expm1(Real x) {
  return select(abs(x) < 20, detail::expm1_of_moderate(clip(x, real(-20), real(20))), exp(x) - 1);
}

// Kahan's form, in which the rounding of 1 + x cancels.
INLINE Real log1p(Real x) {
  const Real sum = 1 + x;
  return select((sum == 1) | (x == infinity()), x, log(sum) * (x / (sum - 1)));
}

INLINE Real hypot(Real a, Real b) {
  const Real large = max(abs(a), abs(b)), small = min(abs(a), abs(b));
  return large * sqrt(1 + power<2>(select(small == large, 1, small / large)));
}

INLINE Real log_of_sum(Real a, Real b) { return max(a, b) + log1p(exp(select(a == b, 0, -abs(a - b)))); }

// Each lane's own row of a column. As in NumPy, a negative index counts from the end; one outside gives NaN.
template <int rows, int width>
INLINE Real pick(const Real* column, Real index) {
  const Mask inside = (index >= real(-rows)) & (index < real(rows));
  const Lanes<int> row = convert<Lanes<int>>(select(inside, select(index < 0, index + real(rows), index), 0));
#if MCSTUDY_LANES == 1
  const Real found = column[row * width];
#else
  Real found = {};
  ALWAYS_UNROLL for (int lane = 0; lane < lanes; ++lane) found[lane] = column[row[lane] * width][lane];
#endif
  return select(inside, found, not_a_number());
}

template <int size>
INLINE void running_sum(const Real* terms, Real* sums) {
  sums[0] = terms[0];
  for (int i = 1; i < size; ++i) sums[i] = sums[i - 1] + terms[i];
}

template <int size>
INLINE void place_of_largest(const Real* values, Real* place) {
  Real largest = values[0];
  *place = Real{};
  for (int i = 1; i < size; ++i) {
    const Mask larger = (!(values[i] <= largest)) & (!is_nan(largest));
    assign_where(larger, largest, values[i]);
    assign_where(larger, *place, real(i));
  }
}

// np.searchsorted. Each halving is done for all the values before the next, so that none waits on another.
template <int size, int count, bool right>
INLINE void search(const Real* ordered, const Real* values, Real* places) {
  for (int i = 0; i < count; ++i) places[i] = Real{};
  KEEP_LOOP for (int length = size + 1; length > 1; length -= length / 2) {
    KEEP_LOOP for (int i = 0; i < count; ++i) {
      const Real beyond = places[i] + real(length / 2), found = pick<size, 1>(ordered, beyond - 1);
      assign_where(right ? !(found > values[i]) : !(found >= values[i]), places[i], beyond);
    }
  }
}

// Gaussian elimination with partial pivoting, on a matrix with any further columns beside it. Returns the sign that the
// swaps give its determinant.
template <int size, int columns>
INLINE Real eliminate(Matrix<size, columns>& A) {
  Real sign = real(1);
  for (int j = 0; j < size; ++j) {
    for (int i = j + 1; i < size; ++i) {
      const Mask swaps = abs(A[i][j]) > abs(A[j][j]);
      assign_where(swaps, sign, -sign);
      for (int k = j; k < columns; ++k) {
        const Real upper = A[j][k];
        assign_where(swaps, A[j][k], A[i][k]);
        assign_where(swaps, A[i][k], upper);
      }
    }
    const Real inverse = select(A[j][j] == 0, 0, 1 / A[j][j]);
    for (int i = j + 1; i < size; ++i) {
      const Real share = A[i][j] * inverse;
      for (int k = j + 1; k < columns; ++k) A[i][k] -= share * A[j][k];
    }
  }
  return sign;
}

template <int size, int columns>
INLINE void solve(const Real* matrix, const Real* right, Real* X) {
  Matrix<size, size + columns> A;
  for (int i = 0; i < size; ++i) {
    for (int k = 0; k < size; ++k) A[i][k] = matrix[i * size + k];
    for (int k = 0; k < columns; ++k) A[i][size + k] = right[i * columns + k];
  }
  eliminate(A);
  for (int i = size - 1; i >= 0; --i) {
    const Real inverse = 1 / A[i][i];
    for (int k = 0; k < columns; ++k) {
      Real remainder = A[i][size + k];
      for (int j = i + 1; j < size; ++j) remainder -= A[i][j] * X[j * columns + k];
      X[i * columns + k] = remainder * inverse;
    }
  }
}

template <int size>
INLINE void pivots(const Real* matrix, Real* diagonal) {
  Matrix<size, size> A;
  for (int i = 0; i < size * size; ++i) A[i / size][i % size] = matrix[i];
  const Real sign = eliminate(A);
  for (int i = 0; i < size; ++i) diagonal[i] = i == 0 ? sign * A[i][i] : A[i][i];
}

template <int size>
INLINE Triangle<size> lower_triangle(const Real* matrix) {
  Triangle<size> lower;
  UNROLL for (int i = 0; i < size; ++i) { UNROLL for (int j = 0; j <= i; ++j) lower(i, j) = matrix[i * size + j]; }
  return lower;
}

template <int size>
INLINE void write_symmetric(const Triangle<size>& lower, Real* matrix) {
  UNROLL for (int i = 0; i < size; ++i) {
    UNROLL for (int j = 0; j <= i; ++j) matrix[i * size + j] = matrix[j * size + i] = lower(i, j);
  }
}

template <int size>
struct Sized {
  static constexpr int states = size, quantities = size;
};

// It takes a singular covariance, as the built-in filters do. An indefinite one gives NaN.
template <int size>
INLINE void cholesky(const Real* matrix, Real* L) {
  Triangle<size> P = lower_triangle<size>(matrix);
  const Cholesky<Sized<size>> root(P);
  UNROLL for (int i = 0; i < size; ++i) {
    UNROLL for (int j = 0; j < i; ++j) L[i * size + j] = root.L(i, j), L[j * size + i] = Real{};
    L[i * size + i] = select(root.indefinite, not_a_number(), root.L(i, i));
  }
}

}  // namespace mcstudy
