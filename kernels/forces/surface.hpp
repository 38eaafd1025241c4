// A surface through samples of (z, v, force), in the two steps of Kenderi (2018, section 2.3.3).
#pragma once

#include "forces/node_sums.hpp"
#include "numerics/triangular.hpp"

namespace mcstudy {

constexpr int neighbours = 21;

// What step 1 gives for one segment of the plane. Its place is in the grid's steps, from the first node.
enum { across, along, force_there, inverse_std, its_node, point_width };

// The indices of the points nearest to (a, b). The search goes outward from `own`, so that most are turned away at
// once.
INLINE Array<int, neighbours> nearest_points(RunArray points, int count, int own, double a, double b) {
  Array<int, neighbours> found = {};
  Vector<neighbours> squares;
  for (int i = 0; i < neighbours; ++i) squares[i] = infinity();
  KEEP_LOOP for (int turn = 0; turn < count; ++turn) {
    int p = own + (turn % 2 ? -1 - turn / 2 : turn / 2);
    p += p < 0 ? count : p >= count ? -count : 0;
    const double square =
        power<2>(points[p * point_width + across] - a) + power<2>(points[p * point_width + along] - b);
    if (!(square < squares[neighbours - 1])) continue;
    int i = neighbours - 1;
    for (; i > 0 && square < squares[i - 1]; --i) squares[i] = squares[i - 1], found[i] = found[i - 1];
    squares[i] = square, found[i] = p;
  }
  return found;
}

// Gives the force and its std at each node, or NaN where there is too little data. `points` has room for one a node.
template <int nodes>
INLINE void fit_surface(const NodeSums<3>& sums, Axis<nodes> z, Axis<nodes> v, RunArray points, RunArray result) {
  // Step 1: one point for each segment.
  int count = 0;
  KEEP_LOOP for (int node = 0; node < nodes * nodes; ++node) {
    result[2 * node] = result[2 * node + 1] = not_a_number();
    if (!sums.is_filled(node)) continue;
    const Matrix<3, 3> spread = inverse_of(sums.weights(node));
    const auto coordinate = [&](int i) { return dot(spread[i], sums.pulls(node)) * sums.scale[i]; };
    const RunArray point = points.from(point_width * count++);
    point[across] = (coordinate(0) - z.first) / z.step();
    point[along] = (coordinate(1) - v.first) / v.step();
    point[force_there] = coordinate(2);
    point[inverse_std] = 1 / (sqrt(spread[2][2]) * sums.scale[2]);
    point[its_node] = node;
  }
  // Step 2: at each node, a weighted quadratic through the nearest points.
  KEEP_LOOP for (int own = 0; count >= neighbours && own < count; ++own) {
    const int node = int(points[own * point_width + its_node]);
    const Array<int, neighbours> near = nearest_points(points, count, own, node / nodes, node % nodes);
    Matrix<6, neighbours> terms;
    Vector<neighbours> forces;
    KEEP_LOOP for (int i = 0; i < neighbours; ++i) {
      const RunArray point = points.from(point_width * near[i]);
      const double a = point[across] - node / nodes, b = point[along] - node % nodes;
      const Vector<6> row = {a, b, a * b, a * a, b * b, 1};
      ALWAYS_UNROLL for (int term = 0; term < 6; ++term) terms[term][i] = row[term] * point[inverse_std];
      forces[i] = point[force_there] * point[inverse_std];
    }
    // Only the constant is wanted. It follows from what the other terms leave of its own.
    Triangle<6> L;
    triangularise(terms, L);
    result[2 * node] = dot(terms[5], forces) / power<2>(L(5, 5));
    result[2 * node + 1] = 1 / L(5, 5);
  }
}

}  // namespace mcstudy
