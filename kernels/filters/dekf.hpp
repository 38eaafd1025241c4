// The discontinuous extended Kalman filter (Chatzis, Chatzi and Triantafyllou 2017).
#pragma once

#include "filters/discontinuous.hpp"
#include "filters/ekf.hpp"

namespace mcstudy {

// Force as state (the paper's eq. 26 and 27). From the event of yielding on, the state and its limit are one random
// variable: the data updates the force, and the limit goes with it, up or down. An elastic branch leaves the limit
// alone.
template <class M>
struct ForceAsState : Ekf<M> {
  static constexpr bool ties_states_to_limits = true;

  static INLINE UpdateResult<M> update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    UpdateResult<M> result = linearised_update<M>(belief, y, tuning);
    project_onto_limits<M>(belief, result, [&] { return active_limits<M>(belief.branch); });
    return result;
  }
};

template <class M>
struct Dekf : Discontinuous<M, ForceAsState<M>> {
  // An event is a change in what is identifiable. A step that ends with other parameters frozen than it began
  // with is taken again, this time stopping at each border. Any other step is the EKF's.
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    if constexpr (M::discrete || M::events > 0) return Ekf<M>::predict(belief, interval, tuning);
    const Real h = interval.step();
    Sensitivity<M> S = identity<M>();
    KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
      const Interval<M> now = interval.at_substep(substep);
      Point<M> z_located = belief.z;
      const auto tangent = rk4_step<M, Sensitivity<M>>(belief.z, h, now, tuning.bounds, FreeBranch<M>{});
      const Mask event = differ(M::frozen(branch_at<M>(z_located)), M::frozen(branch_at<M>(belief.z)));
      Sensitivity<M> S_located;
      if (any(event)) S_located = S;
      tangent.advance(S);
      if (any(event)) {
        step_through_events<M>(z_located, S_located, select(event, h, 0), now, tuning.bounds);
        assign_where(event, belief.z, z_located);
        assign_where(event, S, S_located);
      }
    }
    Form<M>::propagate(belief, S, tuning);
    return never();
  }

  // Rounding must not take a yielding state off its limit, which would be one more event.
  static INLINE void settle(Belief<M>& belief) {
    return_to_limits<M>(belief.z, active_limits<M>(belief.branch));
    Ekf<M>::settle(belief);
  }
};

}  // namespace mcstudy
