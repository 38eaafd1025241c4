// The filters' algebra where Belief::P holds the covariance itself. form.hpp says what each member does.
#pragma once

#include "filters/cholesky.hpp"
#include "filters/unscented.hpp"
#include "filters/update_result.hpp"
#include "numerics/products.hpp"

namespace mcstudy {

template <class M>
struct CovarianceForm {
  static constexpr int n = M::quantities;

  static INLINE Cholesky<M> root(Belief<M>& belief) { return Cholesky<M>(belief.P); }
  static INLINE const Triangle<n>& covariance(const Belief<M>& belief) { return belief.P; }
  static INLINE Real variance(const Belief<M>& belief, int i) { return belief.P(i, i); }

  static INLINE void add_variances(Belief<M>& belief, const Vector<n>& variances) {
    ALWAYS_UNROLL for (int i = 0; i < n; ++i) belief.P(i, i) += variances[i];
  }

  template <class Pattern>
  static INLINE Real variance_along(const Belief<M>& belief, int row, const Vector<n>& h) {
    Real sum = {};
    for (int a = 0; a < Pattern::count(row); ++a) {
      for (int b = 0; b < Pattern::count(row); ++b) {
        const int i = Pattern::column(row, a), j = Pattern::column(row, b);
        sum += h[i] * belief.P.symmetric(i, j) * h[j];
      }
    }
    return sum;
  }

  static INLINE void scale(Belief<M>& belief, const Vector<n>& d) {
    UNROLL for (int i = 0; i < n; ++i) { UNROLL for (int j = 0; j <= i; ++j) belief.P(i, j) *= d[i] * d[j]; }
  }

  static INLINE void add_outer(Belief<M>& belief, const Vector<n>& v) {
    UNROLL for (int i = 0; i < n; ++i) {
      Real* row = &belief.P(i, 0);
      UNROLL for (int j = 0; j <= i; ++j) row[j] += v[i] * v[j];
    }
  }

  // The parameters' rows of F are those of the identity, so their own block stays as it is.
  static INLINE void propagate(Belief<M>& belief, const Sensitivity<M>& S, const Tuning<M>& tuning) {
    Triangle<n>& P = belief.P;
    Matrix<n, M::states> FP;
    multiply<n>(FP, S, [&](int k, int j) { return P.symmetric(k, j); });
    Matrix<M::states, M::states> next;
    multiply<M::uncertain>(next, S, [&](int k, int i) {
      return k < n ? FP[k][i] : S[k][i] * tuning.input_std[k - n] * tuning.input_std[k - n];
    });
    UNROLL for (int i = 0; i < n; ++i) {
      ALWAYS_UNROLL for (int j = 0; j < M::states; ++j) {
        if (j <= i) P(i, j) = i < M::states ? next[i][j] : FP[i][j];
      }
    }
    if constexpr (MCSTUDY_TRACE == 2) belief.cross = FP;
  }

  static INLINE void propagate(Belief<M>& belief, const Triangle<n>& L, const Unscented<M, M::states>& next) {
    const Triangle<M::states> covariance = next.covariance();
    UNROLL for (int entry = 0; entry < covariance.entries; ++entry) belief.P.packed[entry] = covariance.packed[entry];
    UNROLL for (int k = MCSTUDY_TRACE == 2 ? 0 : M::states; k < n; ++k) {
      const Vector<M::states> cross = combination<M::states>(next.slope, 0, k + 1, [&](int j) { return L(k, j); });
      if constexpr (MCSTUDY_TRACE == 2) belief.cross[k] = cross;
      if (k < M::states) continue;
      ALWAYS_UNROLL for (int i = 0; i < M::states; ++i) belief.P(k, i) = cross[i];
    }
  }

  // In Joseph's form:
  //   K = P h' / (h P h' + r),   x += K innovation,   P = (I - K h) P (I - K h)' + K r K'.
  // Unlike P -= K h P, it keeps a posterior variance that is far smaller than the prior one.
  template <class Pattern>
  static INLINE void condition(Belief<M>& belief, int row, const Vector<n>& h, Real r, Real innovation,
                               UpdateResult<M>& result) {
    Triangle<n>& P = belief.P;
    const auto dot_h = [&](auto entry) {
      Real sum = {};
      UNROLL for (int k = 0; k < Pattern::count(row); ++k) {
        sum += entry(Pattern::column(row, k)) * h[Pattern::column(row, k)];
      }
      return sum;
    };

    Vector<n> Pxy, K, correction;
    UNROLL for (int i = 0; i < n; ++i) Pxy[i] = dot_h([&](int k) { return P.symmetric(i, k); });
    const Real Pyy = dot_h([&](int k) { return Pxy[k]; }) + r;
    // A channel that is missing, or predicted with certainty, has nothing to tell.
    const Mask silent = Pyy == 0;
    const Real inverse = select(silent, 0, 1 / Pyy);
    result.indefinite |= Pyy < 0;
    result.count(row, silent, innovation, Pyy, inverse);

    UNROLL for (int i = 0; i < n; ++i) {
      K[i] = Pxy[i] * inverse;
      belief.z[i] += K[i] * innovation;
      correction[i] = dot_h([&](int k) { return P.symmetric(i, k) - K[i] * Pxy[k]; }) - K[i] * r;
    }
    UNROLL for (int i = 0; i < n; ++i) {
      UNROLL for (int j = 0; j <= i; ++j) P(i, j) = (P(i, j) - K[i] * Pxy[j]) - correction[i] * K[j];
      // Joseph's first term cannot be negative; only rounding says otherwise.
      P(i, i) = at_least(P(i, i), K[i] * r * K[i]);
    }
  }

  static INLINE void restore(Belief<M>& belief, const Belief<M>& predicted, const UpdateResult<M>&,
                             const Masks<n>& frozen) {
    UNROLL for (int i = M::states; i < n; ++i) {
      if (!M::freezable(i)) continue;
      UNROLL for (int j = M::states; j <= i; ++j) {
        if (M::freezable(j)) assign_where(frozen[i] & frozen[j], belief.P(i, j), predicted.P(i, j));
      }
    }
  }
};

}  // namespace mcstudy
