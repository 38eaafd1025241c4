// P = L L' for a covariance that may be singular.
#pragma once

#include "problem.hpp"

namespace mcstudy {

template <class M>
struct Cholesky {
  Triangle<M::quantities> L;  // with a column of zeros for a quantity that is known exactly
  Mask indefinite;            // P is further from a covariance than rounding explains

  // States that start known are at first exact functions of each other and of the parameters, and then rounding
  // decides the sign of a pivot. Dropping such a column is unstable. Instead variances grow by a share of themselves
  // until the factorisation goes through: first the states' by 1e-12, which nearly always does, then all, by up to
  // 1e-6.
  INLINE explicit Cholesky(Triangle<M::quantities>& P) {
    double share = 1e-12;
    KEEP_LOOP for (int attempt = 0; any(indefinite = factorise(P)) && attempt < 5; ++attempt) {
      const int grown = attempt == 0 ? M::states : M::quantities;
      UNROLL for (int i = 0; i < M::quantities; ++i) {
        if (i < grown) P(i, i) *= select(indefinite, 1.0 + share, 1.0);
      }
      if (attempt > 0) share *= 100;
    }
  }

  // Returns the lanes in which a pivot was lost in rounding, or negative.
  INLINE Mask factorise(const Triangle<M::quantities>& P) {
    Mask lost = never();
    UNROLL for (int j = 0; j < M::quantities; ++j) {
      UNROLL for (int i = j; i < M::quantities; ++i) {
        Real remainder = P(i, j);
        UNROLL for (int k = 0; k < j; ++k) remainder -= L(i, k) * L(j, k);
        L(i, j) = remainder;
      }
      const Mask known = P(j, j) == 0.0;
      lost |= (L(j, j) <= 1e-14 * P(j, j)) & !known;
      const Real inverse = select(known, 0.0, 1.0 / sqrt(L(j, j)));
      UNROLL for (int i = j; i < M::quantities; ++i) L(i, j) *= inverse;
    }
    return lost;
  }
};

}  // namespace mcstudy
