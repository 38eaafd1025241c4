// The filters' algebra where Belief::P holds L, with P = L L'. form.hpp says what each member does.
//
// In exact arithmetic it equals the covariance form. But P cannot become indefinite, and L spans half as many decades
// as P would, which float32 depends on. The UKF needs beta >= alpha^2 for it.
//
// A UKF's rows of L are in the quantities' order, since they decide its sigma points. An EKF has them reversed: with
// the parameters first, a prediction leaves their part of L as it is.
#pragma once

#include "filters/cholesky.hpp"
#include "filters/unscented.hpp"
#include "filters/update_result.hpp"
#include "numerics/triangular.hpp"

namespace mcstudy {

template <class M, bool reversed>
struct SquareRootForm {
  static constexpr int n = M::quantities;

  // The row of L for quantity i, and the other way round.
  static constexpr int at(int i) { return reversed ? n - 1 - i : i; }

  struct Root {
    Triangle<n> L;
    Mask indefinite;
  };

  static INLINE Root root(const Belief<M>& belief) {
    Root root = {belief.P, never()};
    if constexpr (reversed) {
      Matrix<n, n> A = {};
      UNROLL for (int i = 0; i < n; ++i) {
        // Back in the quantities' order, the rows are no longer a triangle.
        UNROLL for (int j = 0; j <= i; ++j) A[at(i)][j] = belief.P(i, j);
      }
      triangularise(A, root.L);
    }
    return root;
  }

  static INLINE Triangle<n> from_covariance(const Triangle<n>& P) {
    Triangle<n> ordered;
    UNROLL for (int i = 0; i < n; ++i) {
      UNROLL for (int j = 0; j <= i; ++j) ordered(i, j) = P.symmetric(at(i), at(j));
    }
    return Cholesky<M>(ordered).L;
  }

  static INLINE void scale(Belief<M>& belief, const Vector<n>& d) {
    UNROLL for (int i = 0; i < n; ++i) { UNROLL for (int j = 0; j <= i; ++j) belief.P(i, j) *= d[at(i)]; }
  }

  static INLINE Triangle<n> covariance(const Belief<M>& belief) {
    Triangle<n> P;
    UNROLL for (int i = 0; i < n; ++i) {
      UNROLL for (int j = 0; j <= i; ++j) {
        Real sum = {};
        UNROLL for (int k = 0; k <= j; ++k) sum += belief.P(i, k) * belief.P(j, k);
        (reversed ? P(at(j), at(i)) : P(i, j)) = sum;
      }
    }
    return P;
  }

  static INLINE Real variance(const Belief<M>& belief, int i) {
    Real sum = {};
    UNROLL for (int j = 0; j <= at(i); ++j) sum += power<2>(belief.P(at(i), j));
    return sum;
  }

  static INLINE void add_variances(Belief<M>& belief, const Vector<n>& variances) {
    Mask some = never();
    ALWAYS_UNROLL for (int i = 0; i < n; ++i) some |= variances[i] != 0;
    if (!any(some)) return;
    UNROLL_ON_GPU for (int i = 0; i < n; ++i) {
      if (!any(variances[i] != 0)) continue;
      Vector<n> v = {};
      v[at(i)] = sqrt(variances[i]);
      rotate_in(belief.P, v, at(i));
    }
  }

  // Entry j of h L.
  template <class Pattern>
  static INLINE Real along(const Triangle<n>& L, int j, int row, const Vector<n>& h) {
    Real sum = {};
    UNROLL for (int k = 0; k < Pattern::count(row); ++k) {
      if (const int i = Pattern::column(row, k); at(i) >= j) sum += h[i] * L(at(i), j);
    }
    return sum;
  }

  template <class Pattern>
  static INLINE Real variance_along(const Belief<M>& belief, int row, const Vector<n>& h) {
    Real sum = {};
    UNROLL for (int j = 0; j < n; ++j) sum += power<2>(along<Pattern>(belief.P, j, row, h));
    return sum;
  }

  static INLINE void add_outer(Belief<M>& belief, const Vector<n>& v) {
    Vector<n> ordered;
    ALWAYS_UNROLL for (int i = 0; i < n; ++i) ordered[at(i)] = v[i];
    rotate_in(belief.P, ordered);
  }

  // The new L is the triangular form of [F L, B sqrt(Q)], of which only the states' own corner is not triangular yet.
  static INLINE void propagate(Belief<M>& belief, const Sensitivity<M>& S, const Tuning<M>& tuning) {
    static_assert(reversed);
    constexpr int parameters = n - M::states;
    Triangle<n>& L = belief.P;
    Matrix<M::states, M::states + M::inputs> corner;
    UNROLL for (int j = 0; j < n; ++j) {
      const Vector<M::states> column = combination<M::states>(S, 0, n - j, [&](int k) { return L(at(k), j); });
      ALWAYS_UNROLL for (int i = 0; i < M::states; ++i) {
        (j < parameters ? L(at(i), j) : corner[at(i) - parameters][j - parameters]) = column[i];
      }
    }
    UNROLL for (int j = 0; j < M::inputs; ++j) {
      UNROLL for (int i = 0; i < M::states; ++i) {
        corner[at(i) - parameters][M::states + j] = S[n + j][i] * tuning.input_std[j];
      }
    }
    Triangle<M::states> root;
    triangularise(corner, root);
    UNROLL for (int i = 0; i < M::states; ++i) {
      UNROLL for (int j = 0; j <= i; ++j) L(parameters + i, parameters + j) = root(i, j);
    }
  }

  // The covariance is a sum of squares (unscented.hpp). The bends and the shift have states' entries only, so they are
  // reduced among themselves first.
  static INLINE void propagate(Belief<M>& belief, const Triangle<n>& L, const Unscented<M, M::states>& next) {
    static_assert(!reversed);
    Matrix<M::states, M::uncertain + 1> curved;
    UNROLL for (int i = 0; i < M::states; ++i) {
      UNROLL for (int j = 0; j < M::uncertain; ++j) curved[i][j] = next.bend[j][i];
      curved[i][M::uncertain] = sqrt(next.shift_weight) * next.shift[i];
    }
    Triangle<M::states> curvature;
    triangularise(curved, curvature);

    Matrix<n, M::uncertain + M::states> A = {};
    UNROLL for (int i = 0; i < M::states; ++i) {
      UNROLL for (int j = 0; j < M::uncertain; ++j) A[i][j] = next.slope[j][i];
      UNROLL for (int j = 0; j <= i; ++j) A[i][M::uncertain + j] = curvature(i, j);
    }
    UNROLL for (int i = M::states; i < n; ++i) {
      // A parameter predicts itself, so it brings its own row of L.
      UNROLL for (int j = 0; j <= i; ++j) A[i][j] = L(i, j);
    }
    triangularise(A, belief.P);
  }

  // Rotations take   [ sqrt(r)  h L ]   to   [ sqrt(Pyy)  0  ]   where g = K sqrt(Pyy), and P loses g g'.
  //                  [    0      L  ]        [     g      L+ ]
  template <class Pattern>
  static INLINE void condition(Belief<M>& belief, int row, const Vector<n>& h, Real r, Real innovation,
                               UpdateResult<M>& result) {
    Triangle<n>& L = belief.P;
    // The columns beyond h's last entry have no part in it.
    const int count = Pattern::count(row), last = count > 0 ? at(Pattern::column(row, reversed ? 0 : count - 1)) : -1;
    Vector<n + 1> top = {};
    top[n] = sqrt(at_least(r, Real{}));
    UNROLL for (int j = 0; j < n; ++j) {
      if (j <= last) top[j] = along<Pattern>(L, j, row, h);
    }
    Real scale;
    magnified_square(top, scale);

    // Each length comes from the running sum of squares, so that no rotation waits for another's square root.
    Vector<n> g = {};
    Real length = top[n], square = length * length;
    UNROLL for (int j = n - 1; j >= 0; --j) {
      if (j > last) continue;
      const Real before = length;
      square += top[j] * top[j];
      length = sqrt(square);
      const Rotation rotate(before, top[j], length);
      UNROLL for (int i = j; i < n; ++i) rotate(g[i], L(i, j));
    }
    const Real root_of_Pyy = length * scale;
    const Mask silent = root_of_Pyy == 0;
    const Real inverse = select(silent, 0, 1 / root_of_Pyy);
    UNROLL for (int i = 0; i < n; ++i) belief.z[i] += g[at(i)] * inverse * innovation;
    result.count(row, silent, innovation, root_of_Pyy * root_of_Pyy, inverse * inverse);
    result.lost[row % M::outputs] = g;
  }

  static INLINE void restore(Belief<M>& belief, const Belief<M>&, const UpdateResult<M>& result,
                             const Masks<n>& frozen) {
    constexpr int first = first_freezable();
    UNROLL_ON_GPU for (int loss = 0; loss < result.losses; ++loss) {
      Vector<n> g;
      Mask lost = never();
      UNROLL for (int i = 0; i < n; ++i) {
        g[i] = M::freezable(at(i)) ? select(frozen[at(i)], result.lost[loss][i], 0) : Real{};
        lost |= g[i] != 0;
      }
      if (any(lost)) rotate_in(belief.P, g, first);
    }
  }

  static constexpr int first_freezable(int i = 0) { return i == n || M::freezable(at(i)) ? i : first_freezable(i + 1); }
};

}  // namespace mcstudy
