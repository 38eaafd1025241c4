// The extended Kalman filter: the model is replaced by its tangent at the mean.
#pragma once

#include "events.hpp"
#include "filter.hpp"
#include "projection.hpp"
#include "update.hpp"

namespace mcstudy {

// P = F P F' + B Q B', where S = [F B] holds the states' rows and Q is the input noise. The parameters' rows
// of F are those of the identity, so their own block stays as it is.
template <class M>
INLINE void propagate_covariance(Belief<M>& belief, const Sensitivity<M>& S, const Tuning<M>& tuning) {
  constexpr int n = M::quantities;
  Triangle<n>& P = belief.P;
  Matrix<M::states, M::uncertain> SP;
  UNROLL for (int i = 0; i < M::states; ++i) {
    UNROLL for (int j = 0; j < n; ++j) {
      Real sum = {};
      UNROLL for (int k = 0; k < n; ++k) sum += S[i][k] * P.symmetric(k, j);
      SP[i][j] = sum;
      if constexpr (MCSTUDY_TRACE == 2) belief.cross[i][j] = sum;
    }
    UNROLL for (int j = 0; j < M::inputs; ++j) {
      SP[i][n + j] = S[i][n + j] * tuning.input_std[j] * tuning.input_std[j];
    }
  }
  UNROLL for (int i = 0; i < M::states; ++i) {
    UNROLL for (int j = 0; j <= i; ++j) {
      Real sum = {};
      UNROLL for (int k = 0; k < M::uncertain; ++k) sum += SP[i][k] * S[j][k];
      P(i, j) = sum;
    }
    UNROLL for (int j = M::states; j < n; ++j) P(j, i) = SP[i][j];
  }
}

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
INLINE UpdateResult linearised_update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
  LinearOutputs<M> outputs = tangent_outputs<M>(belief.z, tuning);
  return kalman_update<M, !M::feed_through>(belief, outputs, y, tuning);
}

template <class M>
struct Ekf : PlainFilter<M> {
  // Returns the lanes whose covariance was found indefinite.
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    Sensitivity<M> S;
    set_identity<M>(S);
    if constexpr (M::events > 0) {
      // No step can be taken across a jump, so every filter stops at those.
      integrate_through_events<M>(belief.z, S, interval, tuning.bounds);
    } else {
      KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
        rk4_step<M>(belief.z, S, interval.step(), interval.at_substep(substep), tuning.bounds, FreeBranch<M>{});
      }
    }
    propagate_covariance<M>(belief, S, tuning);
    return never();
  }

  static INLINE Branch<M> branch(const Belief<M>& belief) { return branch_at<M>(belief.z); }

  // An estimate that the update has pushed past a limit is projected onto it.
  static INLINE UpdateResult update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    const UpdateResult result = linearised_update<M>(belief, y, tuning);
    KEEP_LOOP for (int limit = 0; limit < 2 * M::constraints; ++limit) {
      const Mask violated = violated_limits<M>(belief.z)[limit];
      if (any(violated)) project<M>(belief, limit, violated);
    }
    return result;
  }

  // What rounding, a bound or a curved limit has left outside goes back.
  static INLINE void settle(Belief<M>& belief) { return_to_limits<M>(belief.z, violated_limits<M>(belief.z)); }
};

}  // namespace mcstudy
