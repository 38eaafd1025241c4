// Whether a constrained state is yielding, judged from sigma points (Chatzis and Chatzi 2017, eq. 22 and 23).
//
// Their mean is almost never on the limit, even when nearly all of them are. So each point's velocity counts as elastic
// or plastic by that point's own branch, and the larger weighted mean, in magnitude, decides.
#pragma once

#include "dynamics/constraints.hpp"

namespace mcstudy {

template <class M>
struct VelocityVote {
  Vector<M::constraints> elastic = {}, plastic = {};

  INLINE void add(const Point<M>& z, Real weight) {
    const LimitFlags<M> active = active_limits<M>(branch_at<M>(z));
    const Vector<M::constraints> velocity = M::constraint_velocities(z);
    ALWAYS_UNROLL for (int c = 0; c < M::constraints; ++c) {
      const Mask yields = active[2 * c] | active[2 * c + 1];
      elastic[c] += weight * select(yields, 0, velocity[c]);
      plastic[c] += weight * select(yields, velocity[c], 0);
    }
  }

  INLINE void decide(Branch<M>& branch) const {
    ALWAYS_UNROLL for (int c = 0; c < M::constraints; ++c) {
      const Mask yields = abs(plastic[c]) > abs(elastic[c]);
      branch[M::comparisons + 2 * c] = yields & (plastic[c] < 0);
      branch[M::comparisons + 2 * c + 1] = yields & (plastic[c] > 0);
    }
  }
};

}  // namespace mcstudy
