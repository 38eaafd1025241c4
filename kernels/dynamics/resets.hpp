// Events that make the states jump, such as a bounce that reverses a velocity.
#pragma once

#include "dynamics/constraints.hpp"
#include "dynamics/integrator.hpp"

namespace mcstudy {

// How the time of an event shifts with the starting point: -(grad g) S / (dg/dt), for the border g = 0 that was
// crossed between the two branches. It is zero where none was.
template <class M>
INLINE Vector<M::uncertain> event_time_gradient(const Point<M>& z, const Sensitivity<M>& S,
                                                const Vector<M::states>& rate, const Branch<M>& before,
                                                const Branch<M>& after, const Interval<M>& interval,
                                                bool any_border = false) {
  Matrix<M::comparisons, M::uncertain> borders = {};
  M::border_gradients(z, borders);
  Vector<M::uncertain> normal = {}, shift;
  for (int i = 0; i < M::comparisons; ++i) {
    if (any_border || M::triggers(i)) assign_where(before[i] != after[i], normal, borders[i]);
  }
  Real speed = {};
  for (int i = 0; i < M::states; ++i) speed += normal[i] * rate[i];
  for (int i = 0; i < M::inputs; ++i) speed += normal[M::quantities + i] * interval.input_rate[i];
  for (int j = 0; j < M::uncertain; ++j) {
    Real change = j < M::states ? Real{} : normal[j];
    for (int i = 0; i < M::states; ++i) change += normal[i] * S[j][i];
    shift[j] = select(speed == 0, 0, -change / speed);
  }
  return shift;
}

// A sensitivity that also takes the shift of each border at which the rates jump. The papers' filters leave that out.
template <class M>
struct ExactSensitivity : Sensitivity<M> {};

template <class S>
constexpr bool is_exact = false;
template <class M>
constexpr bool is_exact<ExactSensitivity<M>> = true;

// S+ = S + (f- - f+) tau, at a border with no event.
template <class M>
INLINE void cross_border(const Point<M>& z, Sensitivity<M>& S, const Branch<M>& before, const Branch<M>& after,
                         Mask crosses, const Interval<M>& interval) {
  const Vector<M::states> rate_before = rates_at<M>(z, before), rate_after = rates_at<M>(z, after);
  const Vector<M::uncertain> tau = event_time_gradient<M>(z, S, rate_before, before, after, interval, true);
  const Masks<M::events> firing = M::firing(after);
  for (int event = 0; event < M::events; ++event) crosses &= !firing[event];
  for (int j = 0; j < M::uncertain; ++j) {
    for (int i = 0; i < M::states; ++i) S[j][i] += select(crosses, (rate_before[i] - rate_after[i]) * tau[j], 0);
  }
}

// Fires, in order, each event whose condition holds in `branch`, and updates the branch. `before` is the branch that
// led here. The sensitivity takes the jump x+ = rho(x) and the shift tau of its time (the saltation matrix):
//   S+ = d rho (S + f- tau) - f+ tau.
// Returns the lanes in which something fired.
template <class M, class S>
INLINE Mask fire_events(Point<M>& z, S& sensitivity, Branch<M>& branch, Branch<M> before, Mask allowed,
                        const Interval<M>& interval) {
  Mask fired = never();
  for (int event = 0; event < M::events; ++event) {
    const Mask fires = allowed & M::firing(branch)[event];
    if (!any(fires)) continue;
    Point<M> next = z;
    Matrix<M::states, M::uncertain> jump = {};
    M::reset(event, z, next, jump);
    const Branch<M> next_branch = branch_at<M>(next);

    if constexpr (wanted<S>) {
      const Vector<M::states> rate_before = rates_at<M>(z, before), rate_after = rates_at<M>(next, next_branch);
      const Vector<M::uncertain> tau = event_time_gradient<M>(z, sensitivity, rate_before, before, branch, interval);
      S after;
      for (int i = 0; i < M::states; ++i) {
        Real drift = -rate_after[i];
        for (int k = 0; k < M::states; ++k) drift += jump[i][k] * rate_before[k];
        for (int k = 0; k < M::inputs; ++k) drift += jump[i][M::quantities + k] * interval.input_rate[k];
        for (int j = 0; j < M::uncertain; ++j) {
          after[j][i] = drift * tau[j] + (j < M::states ? Real{} : jump[i][j]);
          for (int k = 0; k < M::states; ++k) after[j][i] += jump[i][k] * sensitivity[j][k];
        }
      }
      assign_where(fires, sensitivity, after);
    }
    assign_where(fires, z, next);
    assign_where(fires, branch, next_branch);
    assign_where(fires, before, next_branch);
    fired |= fires;
  }
  return fired;
}

}  // namespace mcstudy
