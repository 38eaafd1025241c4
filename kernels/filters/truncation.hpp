// Bounds by unscented truncation (Kenderi 2018, eq. 2.54): the belief becomes the mean and covariance of its clipped
// sigma points. Unlike clipping the mean, this acts before the mean reaches the bound, and it moves correlated
// quantities too.
#pragma once

#include "filters/filter.hpp"

namespace mcstudy {

// It takes the 2n points at +- sqrt(n) L, of equal weight, which are a distribution whatever is clipped.
template <class M>
INLINE void truncate(Belief<M>& belief, const Bounds<M>& bounds) {
  constexpr int n = M::quantities;
  Mask near = never();
  UNROLL for (int i = 0; i < n; ++i) {
    const Real room = at_most(belief.z[i] - bounds.lower[i], bounds.upper[i] - belief.z[i]);
    if (M::bounded(i)) near |= (room < 0) | (room * room < real(n) * Form<M>::variance(belief, i));
  }
  if (!any(near)) return;

  Belief<M> truncated = belief;
  const Triangle<n> L = Form<M>::root(truncated).L;
  const Real spread = sqrt(real(n));
  Matrix<2 * n, n> deviation;
  Vector<n> shift = {};
  KEEP_LOOP for (int p = 0; p < 2 * n; ++p) {
    UNROLL for (int i = 0; i < n; ++i) {
      deviation[p][i] = i >= p / 2 ? (p % 2 ? -spread : spread) * L(i, p / 2) : Real{};
      if (M::bounded(i))
        deviation[p][i] = clip(deviation[p][i], bounds.lower[i] - belief.z[i], bounds.upper[i] - belief.z[i]);
      shift[i] += deviation[p][i] * real(0.5 / n);
    }
  }
  truncated.P = {};
  KEEP_LOOP for (int p = 0; p < 2 * n; ++p) {
    UNROLL for (int i = 0; i < n; ++i) deviation[p][i] = (deviation[p][i] - shift[i]) * sqrt(real(0.5 / n));
    Form<M>::add_outer(truncated, deviation[p]);
  }
  UNROLL for (int i = 0; i < n; ++i) belief.z[i] += select(near, shift[i], 0);
  assign_where(near, belief.P.packed, truncated.P.packed);
}

}  // namespace mcstudy
