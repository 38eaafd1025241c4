// Sorts one run's force samples to the nodes of a grid, and sums their information there. Each run sorts otherwise,
// so there is one lane.
#pragma once

#include "numerics/products.hpp"
#include "numerics/run_array.hpp"
#include "numerics/symmetric_solver.hpp"

namespace mcstudy {

template <int size>
INLINE Vector<size> numbers_at(RunArray array, Index first) {
  Vector<size> found;
  ALWAYS_UNROLL for (int i = 0; i < size; ++i) found[i] = array[first + i];
  return found;
}

template <int n>
INLINE Matrix<n, n> inverse_of(const Triangle<n>& P) {
  const SymmetricSolver<n> solve(P);
  Matrix<n, n> inverse = {};
  ALWAYS_UNROLL for (int i = 0; i < n; ++i) {
    inverse[i][i] = 1;
    inverse[i] = solve(inverse[i]);
  }
  return inverse;
}

// Calls use(i, mean) with each central moving average of a series, which is mirrored at its ends.
template <class Series, class Use>
INLINE void moving_average(Series series, int count, int window, Use use) {
  const auto mirrored = [&](int i) { return series(i < 0 ? -1 - i : i < count ? i : 2 * count - 1 - i); };
  const int before = window / 2;
  double sum = 0;
  for (int i = 0; i < window - 1; ++i) sum += mirrored(i - before);
  for (int i = 0; i < count; ++i) {
    sum += mirrored(i - before + window - 1);
    use(i, sum / window);
    sum -= mirrored(i - before);
  }
}

// Nodes that are spread evenly over all but the few most extreme places.
template <int nodes>
struct Axis {
  double first, last;

  INLINE double step() const { return (last - first) / (nodes - 1); }

  INLINE int nearest(double place) const {
    const double node = (place - first) / step() + 0.5;
    return node > 0 ? int(node < nodes - 1 ? node : nodes - 1) : 0;
  }
};

// Samples of n coordinates, in units of each one's typical std.
template <int n>
struct NodeSums {
  // A node has its count of samples, the sum of their P^-1 x, and that of their P^-1. The quotient of the two is its
  // weighted total least-squares point.
  static constexpr int pull = 1, weight = pull + n, width = weight + Triangle<n>::entries;
  static constexpr int fewest_samples = 3;
  // A stiffness pressed on its bound has no variance left, and its sample would outweigh all others without a floor.
  static constexpr double least_variance = 0.01;

  RunArray sums;
  Vector<n> scale;
  Triangle<n> mean_covariance = {};
  int samples;

  // `sample(k)` is where the k-th begins, and `node_of(k)` where it goes. `scratch` has room for a number of each.
  template <class Sample, class NodeOf>
  INLINE NodeSums(RunArray sums, int nodes, int samples, Sample sample, NodeOf node_of, RunArray scratch)
      : sums(sums), samples(samples) {
    Vector<n> inverse_scale;
    KEEP_LOOP for (int i = 0; i < n; ++i) {
      for (int k = 0; k < samples; ++k) scratch[k] = sample(k)[n + i * (i + 3) / 2];
      scale[i] = sqrt(quantile(scratch, samples, 0.5));
      inverse_scale[i] = 1 / scale[i];
    }
    for (int i = 0; i < nodes * width; ++i) sums[i] = 0;
    for (int k = 0; k < samples; ++k) {
      Vector<n> x = numbers_at<n>(sample(k), 0);
      Triangle<n> P = {numbers_at<Triangle<n>::entries>(sample(k), n)};
      ALWAYS_UNROLL for (int i = 0; i < n; ++i) {
        x[i] *= inverse_scale[i];
        ALWAYS_UNROLL for (int j = 0; j <= i; ++j) {
          P(i, j) = P(i, j) * inverse_scale[i] * inverse_scale[j] + (i == j ? least_variance : 0);
          mean_covariance(i, j) += P(i, j) * (1.0 / samples);
        }
      }
      const Matrix<n, n> W = inverse_of(P);
      const RunArray node = sums.from(node_of(k) * width);
      node[0] += 1;
      ALWAYS_UNROLL for (int i = 0; i < n; ++i) {
        node[pull + i] += dot(W[i], x);
        ALWAYS_UNROLL for (int j = 0; j <= i; ++j) node[weight + i * (i + 1) / 2 + j] += W[i][j];
      }
    }
  }

  INLINE bool is_filled(int node) const { return sums[node * width] >= fewest_samples; }
  INLINE Vector<n> pulls(int node) const { return numbers_at<n>(sums, node * width + pull); }
  INLINE Triangle<n> weights(int node) const { return {numbers_at<Triangle<n>::entries>(sums, node * width + weight)}; }
};

}  // namespace mcstudy
