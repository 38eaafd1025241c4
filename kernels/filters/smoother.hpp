// One step back of the Rauch-Tung-Striebel smoother:
//   G = C P-^-1,   x += G (x_next - x-),   P += G (P_next - P-) G',
// where C is the covariance of this estimate with the next prediction, which has the mean x- and the covariance P-.
#pragma once

#include "numerics/products.hpp"
#include "numerics/symmetric_solver.hpp"

namespace mcstudy {

template <int n>
struct Gaussian {
  Vector<n> x;
  Triangle<n> P;
};

// `cross` is the part of C that is with the predicted states. Parameters predict themselves, so P has the rest.
template <bool with_covariance, int n, int states>
INLINE void smooth(Gaussian<n>& estimate, const Matrix<n, states>& cross, const Gaussian<n>& predicted,
                   const Gaussian<n>& next) {
  const auto C = [&](int i) {
    Vector<n> row;
    UNROLL for (int j = 0; j < n; ++j) row[j] = j < states ? cross[i][j] : estimate.P.symmetric(i, j);
    return row;
  };
  const SymmetricSolver<n, states> solve(predicted.P);
  Vector<n> surprise;
  UNROLL for (int i = 0; i < n; ++i) surprise[i] = next.x[i] - predicted.x[i];
  surprise = solve(surprise);
  UNROLL for (int i = 0; i < n; ++i) estimate.x[i] += dot(C(i), surprise);

  if constexpr (with_covariance) {
    Matrix<n, n> G, change;
    KEEP_LOOP for (int i = 0; i < n; ++i) {
      G[i] = solve(C(i));
      UNROLL for (int j = 0; j < n; ++j) change[i][j] = next.P.symmetric(i, j) - predicted.P.symmetric(i, j);
    }
    KEEP_LOOP for (int i = 0; i < n; ++i) {
      const Vector<n> row = combination<n>(change, 0, n, [&](int k) { return G[i][k]; });
      // Both triangles count. One alone would leave rounding in directions that the next steps magnify.
      KEEP_LOOP for (int j = 0; j < n; ++j) {
        (j < i ? estimate.P(i, j) : estimate.P(j, i)) += real(i == j ? 1 : 0.5) * dot(row, G[j]);
      }
    }
  }
}

}  // namespace mcstudy
