// The extended Kalman filter: the model is replaced by its tangent at the mean.
#pragma once

#include "dynamics/discrete.hpp"
#include "dynamics/events.hpp"
#include "filters/filter.hpp"
#include "filters/projection.hpp"
#include "filters/update.hpp"

namespace mcstudy {

// H = dh/dx. Where an output feels an input directly, that input's noise is measurement noise: E = D Q D'.
template <class M>
INLINE LinearOutputs<M> tangent_outputs(const Point<M>& z, const Tuning<M>& tuning) {
  LinearOutputs<M> outputs = {};
  Matrix<M::outputs, M::inputs> D = {};
  M::observe_and_jacobian(z, outputs.mean, outputs.H, D);
  if constexpr (M::feed_through) {
    UNROLL for (int k = 0; k < M::inputs; ++k) {
      const Real variance = tuning.input_std[k] * tuning.input_std[k];
      UNROLL for (int i = 0; i < M::outputs; ++i) {
        UNROLL for (int j = 0; j <= i; ++j) outputs.E(i, j) += D[i][k] * variance * D[j][k];
      }
    }
  }
  return outputs;
}

template <class M>
INLINE UpdateResult<M> linearised_update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
  LinearOutputs<M> outputs = tangent_outputs<M>(belief.z, tuning);
  constexpr bool sparse = !M::feed_through && !M::correlated_outputs;
  return kalman_update<M, sparse>(belief, outputs, y, tuning.output_std, tuning);
}

// Moves z to the next sample, and gives the derivative of that.
template <class M>
INLINE Sensitivity<M> tangent_step(Point<M>& z, const Interval<M>& interval, const Tuning<M>& tuning) {
  Sensitivity<M> S = identity<M>();
  if constexpr (M::discrete) {
    discrete_step<M>(z, S, tuning.bounds);
  } else if constexpr (M::events > 0) {
    // No step can be taken across a jump, so every filter stops at those.
    integrate_through_events<M>(z, S, interval, tuning.bounds);
  } else {
    KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
      const Interval<M> now = interval.at_substep(substep);
      rk4_step<M, Sensitivity<M>>(z, now.step(), now, tuning.bounds, FreeBranch<M>{}).advance(S);
    }
  }
  return S;
}

// F is dense even where the rates' Jacobian is sparse, and a large model is then better off never forming it.
template <class M>
constexpr bool keeps_jacobian_sparse =
    is_large_covariance && !M::discrete && M::events == 0 && 4 * M::rate_entries < M::states * M::uncertain;

template <class M>
struct Ekf : PlainFilter<M> {
  // x = f(x) and P = F P F' + B Q B', where S = [F B] is the derivative of the step.
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    if constexpr (keeps_jacobian_sparse<M>) {
      Matrix<M::inputs, M::states> with_inputs = {};
      KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
        const Interval<M> now = interval.at_substep(substep);
        const auto tangent = rk4_step<M, Sensitivity<M>>(belief.z, now.step(), now, tuning.bounds, FreeBranch<M>{});
        Form<M>::propagate(belief, tangent, with_inputs, tuning);
      }
    } else {
      Form<M>::propagate(belief, tangent_step<M>(belief.z, interval, tuning), tuning);
    }
    return never();
  }

  static INLINE Branch<M> branch(const Belief<M>& belief) { return branch_at<M>(belief.z); }

  // An estimate that the update has pushed past a limit is projected onto it.
  static INLINE UpdateResult<M> update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    UpdateResult<M> result = linearised_update<M>(belief, y, tuning);
    project_onto_limits<M>(belief, result, [&] { return violated_limits<M>(belief.z); });
    return result;
  }

  // What rounding, a bound or a curved limit has left outside goes back.
  static INLINE void settle(Belief<M>& belief) { return_to_limits<M>(belief.z, violated_limits<M>(belief.z)); }
};

}  // namespace mcstudy
