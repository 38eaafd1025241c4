// P = L L' for a covariance that may be singular.
#pragma once

#include "filters/belief.hpp"

namespace mcstudy {

template <class M>
struct Cholesky {
  Triangle<M::quantities> L;  // with a column of zeros for a quantity that is known exactly
  Mask indefinite;            // P is further from a covariance than rounding explains

  // A pivot under this share of its variance is rounding.
  static constexpr Scalar noise = float32 ? 2e-7 : 1e-14;

  // States that start known are at first exact functions of each other and of the parameters, and then rounding
  // decides the sign of a pivot. Dropping such a column is unstable. Instead variances grow by a share of themselves
  // until the factorisation goes through: first the states' by 1e-12, which nearly always does, then all, by up to
  // 1e-6. float32 factorises only priors, and its shares go from 1e-6 to 1e-3.
  INLINE explicit Cholesky(Triangle<M::quantities>& P) {
    Scalar share = float32 ? 1e-6 : 1e-12;
    KEEP_LOOP for (int attempt = 0; any(indefinite = factorise(P)) && attempt < 5; ++attempt) {
      const int grown = attempt == 0 ? M::states : M::quantities;
      UNROLL for (int i = 0; i < M::quantities; ++i) {
        if (i < grown) P(i, i) *= select(indefinite, 1 + share, 1);
      }
      if (attempt > 0) share *= float32 ? 10 : 100;
    }
  }

  // Returns the lanes in which a pivot was lost in rounding, or negative.
  INLINE Mask factorise(const Triangle<M::quantities>& P) {
    constexpr int n = M::quantities;
    Mask lost = never();
    UNROLL for (int j = 0; j < n; ++j) {
      int i = j;
      UNROLL for (; i + 4 <= n; i += 4) subtract_earlier_columns<4>(P, i, j);
      UNROLL for (; i < n; ++i) subtract_earlier_columns<1>(P, i, j);
      const Mask known = P(j, j) == 0;
      lost |= (L(j, j) <= noise * P(j, j)) & !known;
      const Real inverse = select(known, 0, 1 / sqrt(L(j, j)));
      UNROLL for (int i = j; i < n; ++i) L(i, j) *= inverse;
    }
    return lost;
  }

  // L(i, j) = P(i, j) - sum_k L(i, k) L(j, k), for several rows at once, since one sum would wait on itself.
  template <int rows>
  INLINE void subtract_earlier_columns(const Triangle<M::quantities>& P, int first, int j) {
    Vector<rows> remainder;
    ALWAYS_UNROLL for (int i = 0; i < rows; ++i) remainder[i] = P(first + i, j);
    UNROLL for (int k = 0; k < j; ++k) {
      ALWAYS_UNROLL for (int i = 0; i < rows; ++i) remainder[i] -= L(first + i, k) * L(j, k);
    }
    ALWAYS_UNROLL for (int i = 0; i < rows; ++i) L(first + i, j) = remainder[i];
  }
};

}  // namespace mcstudy
