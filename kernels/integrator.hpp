// Classical fourth-order Runge-Kutta, optionally with the exact derivative of the step.
#pragma once

#include "problem.hpp"

namespace mcstudy {

// The derivative of the states with respect to the uncertain entries of the point where integration began.
template <class M>
using Sensitivity = Matrix<M::states, M::uncertain>;

// Stands in for a Sensitivity where none is wanted.
struct NoSensitivity {};

template <class S>
constexpr bool wanted = true;
template <>
constexpr bool wanted<NoSensitivity> = false;

template <class M>
INLINE void set_identity(Sensitivity<M>& S) {
  UNROLL for (int i = 0; i < M::states; ++i) {
    UNROLL for (int j = 0; j < M::uncertain; ++j) S[i][j] = real(i == j ? 1.0 : 0.0);
  }
}

// The chain rule, given the nonzero entries J of the rates' Jacobian: rate = J_states S + J_others.
template <class M>
INLINE void sensitivity_rates(const Vector<M::rate_entries>& J, const Sensitivity<M>& S, Sensitivity<M>& rate) {
  rate = {};
  UNROLL for (int e = 0; e < M::rate_entries; ++e) {
    const Entry entry = M::rate_entry(e);
    if (entry.column < M::states) {
      UNROLL for (int j = 0; j < M::uncertain; ++j) rate[entry.row][j] += J[e] * S[entry.column][j];
    } else {
      rate[entry.row][entry.column] += J[e];
    }
  }
}

// Every stage takes the branch that it finds itself in.
template <class M>
struct FreeBranch {
  INLINE Branch<M> operator()(const Point<M>& z) const { return M::branch(z); }
};

// Every stage takes one branch, continued smoothly beyond its border.
template <class M>
struct HeldBranch {
  const Branch<M>& branch;
  INLINE const Branch<M>& operator()(const Point<M>&) const { return branch; }
};

// Advances the states and inputs of z, and with them S, by the time h.
template <class M, class ChooseBranch, class S>
INLINE void rk4_step(Point<M>& z, S& sensitivity, Real h, const Interval<M>& interval, const Bounds<M>& bounds,
                     ChooseBranch choose_branch) {
  Vector<M::states> start, sum, rate;
  Vector<M::inputs> start_input;
  UNROLL for (int i = 0; i < M::states; ++i) start[i] = sum[i] = z[i];
  UNROLL for (int i = 0; i < M::inputs; ++i) start_input[i] = z[M::quantities + i];
  [[maybe_unused]] S stage_sensitivity = sensitivity, sum_sensitivity = sensitivity;

  KEEP_LOOP for (int stage = 0; stage < 4; ++stage) {
    const Real weight = h * (stage == 0 || stage == 3 ? 1.0 / 6 : 1.0 / 3);
    const Real next_time = h * (stage < 2 ? 0.5 : 1.0);
    if constexpr (wanted<S>) {
      Vector<M::rate_entries> J;
      S sensitivity_rate;
      M::rates_and_jacobian(z, choose_branch(z), rate, J);
      sensitivity_rates<M>(J, stage_sensitivity, sensitivity_rate);
      UNROLL for (int i = 0; i < M::states; ++i) {
        UNROLL for (int j = 0; j < M::uncertain; ++j) {
          sum_sensitivity[i][j] += weight * sensitivity_rate[i][j];
          stage_sensitivity[i][j] = sensitivity[i][j] + next_time * sensitivity_rate[i][j];
        }
      }
    } else {
      M::rates(z, choose_branch(z), rate);
    }
    UNROLL for (int i = 0; i < M::states; ++i) {
      sum[i] += weight * rate[i];
      z[i] = start[i] + next_time * rate[i];
    }
    UNROLL for (int i = 0; i < M::inputs; ++i) {
      z[M::quantities + i] = start_input[i] + next_time * interval.input_rate[i];
    }
    bounds.template confine<M::states>(z);
  }

  UNROLL for (int i = 0; i < M::states; ++i) z[i] = sum[i];
  sensitivity = sum_sensitivity;
  bounds.template confine<M::states>(z);
}

// Advances z from one sample to the next.
template <class M, class S>
INLINE void integrate(Point<M>& z, S& sensitivity, const Interval<M>& interval, const Bounds<M>& bounds) {
  const Real h = real(interval.dt / interval.substeps);
  KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
    rk4_step<M>(z, sensitivity, h, interval, bounds, FreeBranch<M>{});
  }
}

}  // namespace mcstudy
