// Integration that stops where the model changes branch, and goes on with the new branch's equations.
#pragma once

#include "dynamics/integrator.hpp"
#include "dynamics/resets.hpp"

namespace mcstudy {

template <class M, class S>
OUT_OF_LINE Tangent<M, S> held_step(Point<M>& z, Real h, const Interval<M>& interval, const Bounds<M>& bounds,
                                    const Branch<M>& branch) {
  return rk4_step<M, S>(z, h, interval, bounds, HeldBranch<M>{branch});
}

// One copy of this code serves every kind of step.
template <class M, class S>
OUT_OF_LINE void follow(const Tangent<M, S>& tangent, S& sensitivity) {
  tangent.advance(sensitivity);
}

// The cubic through both ends of a step that has the model's slopes there; as accurate as the step itself.
template <class M>
struct StepCurve {
  Point<M> start, linear;
  Vector<M::states> quadratic, cubic;
  LimitFlags<M> held;

  INLINE StepCurve(const Point<M>& from, const Point<M>& to, Real h, const Branch<M>& branch)
      : start(from), held(active_limits<M>(branch)) {
    const Vector<M::states> first_rate = rates_at<M>(from, branch), last_rate = rates_at<M>(to, branch);
    ALWAYS_UNROLL for (int i = 0; i < M::states; ++i) {
      const Real change = to[i] - from[i];
      linear[i] = h * first_rate[i];
      cubic[i] = h * last_rate[i] + linear[i] - 2 * change;
      quadratic[i] = change - linear[i] - cubic[i];
    }
    ALWAYS_UNROLL for (int i = M::quantities; i < M::uncertain; ++i) linear[i] = to[i] - from[i];
  }

  INLINE Point<M> operator()(Real t) const {
    Point<M> z = start;
    ALWAYS_UNROLL for (int i = 0; i < M::states; ++i) z[i] += ((cubic[i] * t + quadratic[i]) * t + linear[i]) * t;
    ALWAYS_UNROLL for (int i = M::quantities; i < M::uncertain; ++i) z[i] += linear[i] * t;
    return_to_limits<M>(z, held);
    return z;
  }
};

// Bisects for the fraction t of a step from which `has_left(t)` holds. Returns a t just past the border.
template <class HasLeft>
INLINE Real bisect(HasLeft has_left) {
  Real outside = real(1);
  KEEP_LOOP for (Scalar width = 0.5; width > Scalar(float32 ? 0x1p-21 : 0x1p-31); width /= 2) {
    const Real middle = outside - width;
    outside = select(has_left(middle), middle, outside);
  }
  return outside;
}

INLINE void blend(Real& from, const Real& to, Real share) { from += share * (to - from); }
INLINE void blend(NoSensitivity&, const NoSensitivity&, Real) {}

template <class Element, int size>
INLINE void blend(Array<Element, size>& from, const Array<Element, size>& to, Real share) {
  for (int i = 0; i < size; ++i) blend(from[i], to[i], share);
}

// Where each of two branches pushes into the other, as when dry friction sticks, the system moves along their border
// (Filippov). Its step is the blend of the two branches' steps that ends there.
template <class M, class S>
void slide(Point<M>& z, S& sensitivity, Real h, const Branch<M>& one, const Branch<M>& other,
           const Interval<M>& interval, const Bounds<M>& bounds) {
  Point<M> pushed_out = z;
  S pushed_out_sensitivity = sensitivity;
  follow(held_step<M, S>(pushed_out, h, interval, bounds, one), pushed_out_sensitivity);
  follow(held_step<M, S>(z, h, interval, bounds, other), sensitivity);
  const Real share = bisect([&](Real t) {
    Point<M> between = z;
    blend(between, pushed_out, t);
    const Branch<M> found = branch_at<M>(between);
    Mask outside = never();
    for (int i = 0; i < M::switches; ++i) outside |= (one[i] != other[i]) & (found[i] != one[i]);
    return outside;
  });
  blend(z, pushed_out, share);
  blend(sensitivity, pushed_out_sensitivity, share);
}

// Advances z by h, split at each change of branch. The sensitivity is the product of the pieces' (Chatzis, Chatzi and
// Triantafyllou 2017, eq. 9). A branch that is entered and left within one piece goes unseen.
template <class M, class S>
void step_through_events(Point<M>& z, S& sensitivity, Real h, const Interval<M>& interval, const Bounds<M>& bounds) {
  constexpr int most_events = 2 + 2 * M::switches;
  Real remaining = h;
  return_to_limits<M>(z, sensitivity, violated_limits<M>(z));
  Branch<M> branch = branch_at<M>(z);
  fire_events<M>(z, sensitivity, branch, branch, remaining > 0, interval);
  Branch<M> previous = branch;

  KEEP_LOOP for (int events = 0; any(remaining > 0); ++events) {
    const Mask moving = remaining > 0;
    const Interval<M> now = interval.after(h - remaining);
    Point<M> end = z;
    Tangent<M, S> tangent = held_step<M, S>(end, remaining, now, bounds, branch);
    Branch<M> next = branch_at<M>(end);

    Real piece = remaining;
    const Mask crosses = moving & differ(next, branch);
    if (events < most_events && any(crosses)) {
      const StepCurve<M> curve(z, end, remaining, branch);
      const Real fraction = bisect([&](Real t) { return differ(branch_at<M>(curve(t)), branch); });
      piece = select(crosses, fraction * remaining, remaining);
      assign_where(crosses & (fraction < 1), next, branch_at<M>(curve(fraction)));
      end = z;
      tangent = held_step<M, S>(end, piece, now, bounds, branch);
    }

    S end_sensitivity = sensitivity;
    follow(tangent, end_sensitivity);
    const Mask sliding = crosses & (piece < real(1e-3) * remaining) & !differ(next, previous);
    if constexpr (is_exact<S>) {
      if (any(crosses)) cross_border<M>(end, end_sensitivity, branch, next, crosses, now);
    }
    if (any(sliding)) {
      Point<M> along = z;
      S along_sensitivity = sensitivity;
      slide<M>(along, along_sensitivity, remaining, branch, next, now, bounds);
      if constexpr (is_exact<S>) {
        // While it sticks, the blend of two sensitivities is not the sensitivity of the blend.
        const Vector<M::states> one = rates_at<M>(z, branch), other = rates_at<M>(z, next);
        for (int i = 0; i < M::states; ++i) {
          const Mask jumps = abs(one[i] - other[i]) > real(1e-3) * (abs(one[i]) + abs(other[i]));
          assign_where(jumps, along_sensitivity[0][0], not_a_number());
        }
      }
      assign_where(sliding, end, along);
      assign_where(sliding, end_sensitivity, along_sensitivity);
      piece = select(sliding, remaining, piece);
    }
    assign_where(moving, z, end);
    assign_where(moving, sensitivity, end_sensitivity);
    remaining -= piece;

    previous = branch;
    branch = next;
    assign_where(fire_events<M>(z, sensitivity, branch, previous, moving, interval), previous, branch);
  }
  return_to_limits<M>(z, sensitivity, violated_limits<M>(z));
}

template <class M, class S>
INLINE void integrate_through_events(Point<M>& z, S& sensitivity, const Interval<M>& interval,
                                     const Bounds<M>& bounds) {
  KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
    step_through_events<M>(z, sensitivity, interval.step(), interval.at_substep(substep), bounds);
  }
}

}  // namespace mcstudy
