// Classical fourth-order Runge-Kutta, optionally with the exact derivative of the step.
#pragma once

#include "constraints.hpp"

namespace mcstudy {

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

// Every stage takes the branch that it finds itself in, and is returned to any limit that it has passed.
template <class M>
struct FreeBranch {
  INLINE Branch<M> operator()(const Point<M>& z) const { return branch_at<M>(z); }
  INLINE LimitFlags<M> limits(const Point<M>& z) const { return violated_limits<M>(z); }
};

// Every stage takes one branch, continued smoothly beyond its border.
template <class M>
struct HeldBranch {
  const Branch<M>& branch;
  INLINE const Branch<M>& operator()(const Point<M>&) const { return branch; }
  INLINE LimitFlags<M> limits(const Point<M>&) const { return active_limits<M>(branch); }
};

// One step of length h, a stage at a time. It moves the states and inputs of z, and with them the
// sensitivity.
template <class M, class S>
struct Rk4 {
  Vector<M::states> start, sum;
  Vector<M::inputs> start_input;
  S start_sensitivity, sum_sensitivity;

  template <class ChooseBranch>
  INLINE void begin(Point<M>& z, S& sensitivity, ChooseBranch choose_branch) {
    return_to_limits<M>(z, sensitivity, choose_branch.limits(z));
    UNROLL for (int i = 0; i < M::states; ++i) start[i] = sum[i] = z[i];
    UNROLL for (int i = 0; i < M::inputs; ++i) start_input[i] = z[M::quantities + i];
    start_sensitivity = sum_sensitivity = sensitivity;
  }

  // Takes the rates at z and moves z to the next stage's point, or after stage 3 to the end of the step.
  template <class ChooseBranch>
  INLINE void advance(int stage, Point<M>& z, S& sensitivity, Real h, const Interval<M>& interval,
                      const Bounds<M>& bounds, ChooseBranch choose_branch) {
    const Real weight = h * (stage == 0 || stage == 3 ? 1.0 / 6 : 1.0 / 3);
    const Real next_time = h * (stage < 2 ? 0.5 : 1.0);
    const auto combine = [&](Real& value, const Real& start, Real& sum, const Real& rate) {
      sum += weight * rate;
      value = stage < 3 ? start + next_time * rate : sum;
    };

    Vector<M::states> rate;
    if constexpr (wanted<S>) {
      Vector<M::rate_entries> J;
      S sensitivity_rate;
      M::rates_and_jacobian(z, choose_branch(z), rate, J);
      sensitivity_rates<M>(J, sensitivity, sensitivity_rate);
      UNROLL for (int i = 0; i < M::states; ++i) {
        UNROLL for (int j = 0; j < M::uncertain; ++j) {
          combine(sensitivity[i][j], start_sensitivity[i][j], sum_sensitivity[i][j], sensitivity_rate[i][j]);
        }
      }
    } else {
      M::rates(z, choose_branch(z), rate);
    }
    UNROLL for (int i = 0; i < M::states; ++i) combine(z[i], start[i], sum[i], rate[i]);
    UNROLL for (int i = 0; i < M::inputs; ++i) {
      z[M::quantities + i] = interval.input_after(i, start_input[i], next_time);
    }
    bounds.template confine<M::states>(z);
    return_to_limits<M>(z, sensitivity, choose_branch.limits(z));
  }
};

template <class M, class S, class ChooseBranch>
INLINE void rk4_step(Point<M>& z, S& sensitivity, Real h, const Interval<M>& interval, const Bounds<M>& bounds,
                     ChooseBranch choose_branch) {
  Rk4<M, S> step;
  step.begin(z, sensitivity, choose_branch);
  UNROLL for (int stage = 0; stage < 4; ++stage)
      step.advance(stage, z, sensitivity, h, interval, bounds, choose_branch);
}

// Advances points from one sample to the next. Each stage runs over all of them before the next begins, so
// that the processor always has independent work at hand.
template <class M, int count>
INLINE void integrate_together(Array<Point<M>, count>& points, const Interval<M>& interval, const Bounds<M>& bounds) {
  NoSensitivity none;
  Array<Rk4<M, NoSensitivity>, count> steps;
  KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
    const Interval<M> now = interval.at_substep(substep);
    UNROLL for (int stage = 0; stage < 4; ++stage) {
      KEEP_LOOP for (int p = 0; p < count; ++p) {
        if (stage == 0) steps[p].begin(points[p], none, FreeBranch<M>{});
        steps[p].advance(stage, points[p], none, now.step(), now, bounds, FreeBranch<M>{});
      }
    }
  }
}

}  // namespace mcstudy
