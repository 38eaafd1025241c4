// Process noise, as a random walk: each variance grows by drift^2 dt.
#pragma once

#include "dynamics/constraints.hpp"
#include "filters/form.hpp"

namespace mcstudy {

template <class M>
constexpr bool sets_a_limit(int quantity) {
  for (int entry = 0; entry < M::limit_entries; ++entry) {
    if (M::limit_column(entry) == quantity) return true;
  }
  return false;
}

// A state that is tied to its limit walks with it: P += drift^2 dt d d', where d is 1 for the parameter and the limit's
// derivative for the state. Noise on the parameter alone would be projected away. Takes what it adds out of `growth`.
template <class M>
INLINE void drift_with_limits(Belief<M>& belief, Vector<M::quantities>& growth) {
  UNROLL for (int i = M::states; i < M::quantities; ++i) {
    if (!sets_a_limit<M>(i) || !any(growth[i] > 0)) continue;
    Vector<M::states> follows = {};
    return_derivative<M>(follows, i, active_limits<M>(belief.branch), M::limit_gradients(belief.z));
    Mask tied = never();
    ALWAYS_UNROLL for (int k = 0; k < M::states; ++k) tied |= (follows[k] != 0) & (growth[i] > 0);
    if (!any(tied)) continue;

    Vector<M::quantities> d = {};
    d[i] = select(tied, sqrt(growth[i]), 0);
    ALWAYS_UNROLL for (int k = 0; k < M::states; ++k) d[k] = select(tied, follows[k] * d[i], 0);
    Form<M>::add_outer(belief, d);
    growth[i] = select(tied, 0, growth[i]);
  }
}

template <class M, class Filter>
INLINE void add_drift(Belief<M>& belief, const Tuning<M>& tuning, Scalar dt) {
  const Masks<M::quantities> frozen = Filter::frozen(belief);
  Vector<M::quantities> growth;
  ALWAYS_UNROLL for (int i = 0; i < M::quantities; ++i) {
    growth[i] = select(frozen[i], 0, tuning.drift[i] * tuning.drift[i] * dt);
  }
  if constexpr (Filter::ties_states_to_limits && M::constraints > 0) drift_with_limits<M>(belief, growth);
  Form<M>::add_variances(belief, growth);
}

}  // namespace mcstudy
