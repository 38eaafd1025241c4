// The sigma points of the scaled unscented transform (Wan and van der Merwe 2000).
//
// With P = L L' and gamma = alpha sqrt(n + kappa), they are z and z +- gamma L_j. Each input adds one more pair for
// its noise.
#pragma once

#include "filters/belief.hpp"

namespace mcstudy {

template <class M>
INLINE Real spread(const Tuning<M>& tuning) {
  return tuning.alpha * sqrt(real(M::quantities) + tuning.kappa);
}

// The centre first, then each pair. Points lie inside their bounds.
template <class M>
struct SigmaPoints {
  static constexpr int count = 2 * M::uncertain + 1;
  const Point<M>& z;
  const Triangle<M::quantities>& L;
  const Tuning<M>& tuning;
  Real gamma = spread<M>(tuning);

  INLINE Point<M> operator[](int p) const {
    Point<M> point = z;
    if (p == 0) return point;
    const int j = (p - 1) / 2;
    const Real step = p % 2 == 1 ? gamma : -gamma;
    // A small point stays in registers only if every index is fixed.
    UNROLL_BY_FOUR for (int i = small_model ? 0 : j; i < M::quantities; ++i) {
      if (i >= j) point[i] += step * L(i, j);
    }
    ALWAYS_UNROLL for (int i = 0; i < M::inputs; ++i) {
      if (M::quantities + i == j) point[M::quantities + i] += step * tuning.input_std[i];
    }
    tuning.bounds.confine(point);
    return point;
  }

  INLINE Real mean_weight(int p) const {
    const Real weight = real(0.5) / (gamma * gamma);
    return p == 0 ? 1 - real(count - 1) * weight : weight;
  }
};

}  // namespace mcstudy
