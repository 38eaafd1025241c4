// Solves P w = b for a symmetric P that may be singular, by P = U D U'.
#pragma once

#include "numerics/matrix.hpp"

namespace mcstudy {

// The first `dependent` quantities may be exact functions of the others, as states that start known are of the
// parameters. So it eliminates from the last row up, and moves each of their pivots away from 0 by a share of its
// variance, which outweighs the rounding. A quantity with no variance, or one that has decayed too far to invert, gets
// no weight.
template <int n, int dependent = 0>
struct SymmetricSolver {
  Triangle<n> factors;  // U' below the diagonal, and the inverse of D on it

  INLINE explicit SymmetricSolver(const Triangle<n>& P) : factors(P) {
    UNROLL for (int j = n - 1; j >= 0; --j) {
      const Real least = real(1e-12) * P(j, j), left = factors(j, j);
      const Real pivot =
          j < dependent ? left + select(left < 0, -least, least) : select(abs(left) < least, least, left);
      const Real inverse = factors(j, j) = select(least >= least_normal(), 1 / pivot, 0);
      UNROLL for (int i = j - 1; i >= 0; --i) {
        const Real share = factors(j, i) * inverse;
        UNROLL for (int k = 0; k <= i; ++k) factors(i, k) -= share * factors(j, k);
        factors(j, i) = share;
      }
    }
  }

  INLINE Vector<n> operator()(Vector<n> b) const {
    UNROLL for (int j = n - 1; j > 0; --j) { UNROLL for (int i = 0; i < j; ++i) b[i] -= factors(j, i) * b[j]; }
    UNROLL for (int j = 0; j < n; ++j) {
      Real sum = b[j] * factors(j, j);
      UNROLL for (int i = 0; i < j; ++i) sum -= factors(j, i) * b[i];
      b[j] = sum;
    }
    return b;
  }
};

}  // namespace mcstudy
