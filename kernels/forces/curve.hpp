// A curve through samples of (coordinate, force), whose errors are correlated (Kenderi 2018, section 2.3.2).
//
// A point moves along the curve. The thesis makes its place a random walk (eq. 2.84), which flattens the curve where
// samples are few. Here its direction is one, so that a straight line costs nothing, and all nodes are solved for at
// once.
#pragma once

#include "forces/node_sums.hpp"

namespace mcstudy {

// A symmetric matrix with `reach` entries on either side of its diagonal.
template <int size, int reach>
struct Band {
  static constexpr int numbers = size * (reach + 1);
  RunArray entries;

  // Needs i >= j.
  INLINE double& operator()(int i, int j) const { return entries[j * (reach + 1) + (i - j)]; }
  static INLINE int end(int j) { return smaller(j + reach + 1, size); }

  // Replaces b by the solution, and the band by that of the inverse (Takahashi, Fagan and Chin 1973).
  INLINE void solve_and_invert(RunArray b) const {
    const Band& A = *this;
    KEEP_LOOP for (int j = 0; j < size; ++j) {
      for (int i = end(j) - 1; i > j; --i) {
        const double share = A(i, j) / A(j, j);
        for (int k = j + 1; k <= i; ++k) A(i, k) -= share * A(k, j);
        b[i] -= share * b[j];
        A(i, j) = share;
      }
    }
    KEEP_LOOP for (int j = size - 1; j >= 0; --j) {
      Vector<reach> shares = {};
      b[j] /= A(j, j);
      A(j, j) = 1 / A(j, j);
      for (int i = j + 1; i < end(j); ++i) shares[i - j - 1] = A(i, j);
      for (int i = j + 1; i < end(j); ++i) {
        b[j] -= shares[i - j - 1] * b[i];
        A(i, j) = 0;
        for (int k = j + 1; k < end(j); ++k) A(i, j) -= shares[k - j - 1] * (k > i ? A(k, i) : A(i, k));
        A(j, j) -= shares[i - j - 1] * A(i, j);
      }
    }
  }
};

// For each node it gives whether it is filled, the point there, and that point's packed covariance. The curve is
// smoothed over the share `smoothing` of its range. `scratch` has room for 14 numbers a node.
template <int nodes>
INLINE void fit_curve(const NodeSums<2>& sums, double smoothing, RunArray scratch, RunArray result) {
  const Band<2 * nodes, 5> system{scratch};
  const RunArray points = scratch.from(system.numbers);
  for (int i = 0; i < system.numbers; ++i) scratch[i] = 0;
  KEEP_LOOP for (int node = 0; node < nodes; ++node) {
    for (int i = 0; i < 2; ++i) {
      points[2 * node + i] = sums.pulls(node)[i];
      for (int j = 0; j <= i; ++j) system(2 * node + i, 2 * node + j) = sums.weights(node)(i, j);
    }
  }
  // The penalty on the second differences of both coordinates.
  const Matrix<2, 2> weight = inverse_of(sums.mean_covariance);
  const double stiffness = double(sums.samples) / nodes * power<4>(smoothing * (nodes - 1));
  const auto difference = [](int i) { return i / 2 == 1 ? -2.0 : 1.0; };
  KEEP_LOOP for (int first = 0; first < 2 * (nodes - 2); first += 2) {
    for (int i = 0; i < 6; ++i) {
      for (int j = 0; j <= i; ++j) {
        system(first + i, first + j) += stiffness * difference(i) * difference(j) * weight[i % 2][j % 2];
      }
    }
  }
  system.solve_and_invert(points);
  KEEP_LOOP for (int node = 0; node < nodes; ++node) {
    const RunArray row = result.from(6 * node);
    row[0] = sums.is_filled(node);
    for (int i = 0; i < 2; ++i) {
      row[1 + i] = points[2 * node + i] * sums.scale[i];
      for (int j = 0; j <= i; ++j) row[3 + i + j] = system(2 * node + i, 2 * node + j) * sums.scale[i] * sums.scale[j];
    }
  }
}

}  // namespace mcstudy
