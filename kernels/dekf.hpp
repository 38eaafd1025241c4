// The discontinuous extended Kalman filter (Chatzis, Chatzi and Triantafyllou 2017).
#pragma once

#include "discontinuous.hpp"
#include "ekf.hpp"
#include "events.hpp"

namespace mcstudy {

template <class M>
struct Dekf : Discontinuous<M, Ekf<M>> {
  // An event is a change in what is identifiable. A step that ends with other parameters frozen than it began
  // with is taken again, this time stopping at each border. Any other step is the EKF's.
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    const Real h = real(interval.dt / interval.substeps);
    Sensitivity<M> S;
    set_identity<M>(S);
    KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
      Point<M> z_located = belief.z;
      Sensitivity<M> S_located = S;
      rk4_step<M>(belief.z, S, h, interval, tuning.bounds, FreeBranch<M>{});
      const Mask event = differ(M::frozen(M::branch(z_located)), M::frozen(M::branch(belief.z)));
      if (any(event)) {
        step_through_events<M>(z_located, S_located, select(event, h, 0.0), interval, tuning.bounds);
        assign_where(event, belief.z, z_located);
        assign_where(event, S, S_located);
      }
    }
    propagate_covariance<M>(belief.P, S, tuning);
    return never();
  }
};

}  // namespace mcstudy
