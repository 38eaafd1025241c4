// A free simulation in a filter's place: it never corrects its states, and keeps each measurement's weighted error.
#pragma once

#include "dynamics/discrete.hpp"
#include "dynamics/events.hpp"
#include "filters/filter.hpp"

namespace mcstudy {

template <class M, class S>
OUT_OF_LINE void locate(Point<M>& z, S& sensitivity, Real h, const Interval<M>& interval, const Bounds<M>& bounds) {
  step_through_events<M>(z, sensitivity, h, interval, bounds);
}

// Every change of branch is located, so that the response is a smooth function of the parameters, as a fit needs.
// Most steps stay on their branch, and are done with here; the others are taken again.
template <class M, class S>
INLINE void integrate_smoothly(Point<M>& z, S& sensitivity, const Interval<M>& interval, const Bounds<M>& bounds) {
  if constexpr (M::events > 0) return integrate_through_events<M>(z, sensitivity, interval, bounds);
  KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
    const Interval<M> now = interval.at_substep(substep);
    return_to_limits<M>(z, sensitivity, violated_limits<M>(z));
    const Branch<M> branch = branch_at<M>(z);
    const Point<M> start = z;
    const auto tangent = rk4_step<M, S>(z, now.step(), now, bounds, HeldBranch<M>{branch});
    const Mask crosses = differ(branch_at<M>(z), branch);
    if (M::rate_comparisons + M::constraints > 0 && SELDOM(any(crosses))) {
      // Copies, since a variable whose address leaves this loop cannot stay in a register.
      Point<M> z_located = start;
      S located = sensitivity;
      const Interval<M> from = now;
      locate<M>(z_located, located, select(crosses, now.step(), 0), from, bounds);
      tangent.advance(sensitivity);
      assign_where(crosses, z, z_located);
      assign_where(crosses, sensitivity, located);
    } else {
      tangent.advance(sensitivity);
    }
  }
}

template <class M>
struct Simulation : PlainFilter<M> {
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    NoSensitivity none;
    if constexpr (M::discrete) {
      discrete_step<M>(belief.z, tuning.bounds);
    } else {
      integrate_smoothly<M>(belief.z, none, interval, tuning.bounds);
    }
    return never();
  }

  static INLINE Branch<M> branch(const Belief<M>& belief) { return belief.branch; }

  // The errors in std, made independent where the sensors are correlated. A missing measurement has none.
  static INLINE UpdateResult<M> update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    Vector<M::outputs> simulated;
    M::observe(belief.z, simulated);
    UpdateResult<M> result = {};
    UNROLL for (int i = 0; i < M::outputs; ++i) {
      Real error = y[i] - simulated[i];
      if constexpr (M::periods > 0) {
        if (M::wraps(i)) error = wrapped(error, tuning.period[i]);
      }
      error /= tuning.output_std[i];
      if constexpr (M::correlated_outputs > 0) {
        UNROLL for (int k = 0; k < i; ++k) error -= tuning.output_mixing(i, k) * result.residuals[k];
        error = select(tuning.output_mixing(i, i) > 0, error / tuning.output_mixing(i, i), 0);
      }
      result.residuals[i] = select(is_nan(y[i]) | (tuning.output_std[i] == 0), 0, error);
      result.log_likelihood -= real(0.5) * result.residuals[i] * result.residuals[i];
    }
    return result;
  }
};

}  // namespace mcstudy
