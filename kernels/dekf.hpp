// The discontinuous extended Kalman filter (Chatzis, Chatzi and Triantafyllou 2017).
#pragma once

#include "discontinuous.hpp"
#include "ekf.hpp"

namespace mcstudy {

// Force as state (the paper's eq. 26 and 27). From the event of yielding on, the state and its limit are one random
// variable: the data updates the force, and the limit goes with it, up or down. An elastic branch leaves the limit
// alone.
template <class M>
struct ForceAsState : Ekf<M> {
  static INLINE UpdateResult update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    const UpdateResult result = linearised_update<M>(belief, y, tuning);
    KEEP_LOOP for (int limit = 0; limit < 2 * M::constraints; ++limit) {
      const Mask yielding = active_limits<M>(belief.branch)[limit];
      if (any(yielding)) project<M>(belief, limit, yielding);
    }
    return result;
  }
};

template <class M>
struct Dekf : Discontinuous<M, ForceAsState<M>> {
  // An event is a change in what is identifiable. A step that ends with other parameters frozen than it began
  // with is taken again, this time stopping at each border. Any other step is the EKF's.
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    if constexpr (M::events > 0) return Ekf<M>::predict(belief, interval, tuning);
    const Real h = interval.step();
    Sensitivity<M> S;
    set_identity<M>(S);
    KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
      const Interval<M> now = interval.at_substep(substep);
      Point<M> z_located = belief.z;
      Sensitivity<M> S_located = S;
      rk4_step<M>(belief.z, S, h, now, tuning.bounds, FreeBranch<M>{});
      const Mask event = differ(M::frozen(branch_at<M>(z_located)), M::frozen(branch_at<M>(belief.z)));
      if (any(event)) {
        step_through_events<M>(z_located, S_located, select(event, h, 0.0), now, tuning.bounds);
        assign_where(event, belief.z, z_located);
        assign_where(event, S, S_located);
      }
    }
    propagate_covariance<M>(belief, S, tuning);
    return never();
  }

  // Rounding must not take a yielding state off its limit, which would be one more event.
  static INLINE void settle(Belief<M>& belief) {
    return_to_limits<M>(belief.z, active_limits<M>(belief.branch));
    Ekf<M>::settle(belief);
  }
};

}  // namespace mcstudy
