// The extended Kalman filter: the model is replaced by its tangent at the mean.
#pragma once

#include "integrator.hpp"
#include "update.hpp"

namespace mcstudy {

// P = F P F' + B Q B', where S = [F B] holds the states' rows and Q is the input noise. The parameters' rows
// of F are those of the identity, so their own block stays as it is.
template <class M>
INLINE void propagate_covariance(Triangle<M::quantities>& P, const Sensitivity<M>& S, const Tuning<M>& tuning) {
  constexpr int n = M::quantities;
  Matrix<M::states, M::uncertain> SP;
  UNROLL for (int i = 0; i < M::states; ++i) {
    UNROLL for (int j = 0; j < n; ++j) {
      Real sum = {};
      UNROLL for (int k = 0; k < n; ++k) sum += S[i][k] * P.symmetric(k, j);
      SP[i][j] = sum;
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

template <class M>
struct Ekf {
  // Returns the lanes whose covariance was found indefinite.
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    Sensitivity<M> S;
    set_identity<M>(S);
    const Real h = real(interval.dt / interval.substeps);
    KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
      rk4_step<M>(belief.z, S, h, interval, tuning.bounds, FreeBranch<M>{});
    }
    propagate_covariance<M>(belief.P, S, tuning);
    return never();
  }

  // H = dh/dx. Where an output feels an input directly, that input's noise is measurement noise: E = D Q D'.
  static INLINE UpdateResult update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    LinearOutputs<M> outputs = {};
    Matrix<M::outputs, M::inputs> D = {};
    M::observe_and_jacobian(belief.z, outputs.mean, outputs.H, D);
    if constexpr (M::feed_through) {
      UNROLL for (int k = 0; k < M::inputs; ++k) {
        const Real variance = tuning.input_std[k] * tuning.input_std[k];
        UNROLL for (int i = 0; i < M::outputs; ++i) {
          UNROLL for (int j = 0; j <= i; ++j) outputs.E(i, j) += D[i][k] * variance * D[j][k];
        }
      }
    }
    return kalman_update<M, !M::feed_through>(belief, outputs, y, tuning);
  }

  // The plain filters hold nothing back.
  static INLINE Masks<M::quantities> frozen(const Belief<M>&) { return {}; }
};

}  // namespace mcstudy
