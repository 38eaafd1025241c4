// Integration that stops where the model changes branch, and goes on with the new branch's equations.
#pragma once

#include "integrator.hpp"

namespace mcstudy {

template <int size>
INLINE Mask differ(const Masks<size>& a, const Masks<size>& b) {
  Mask different = never();
  UNROLL for (int i = 0; i < size; ++i) different |= a[i] != b[i];
  return different;
}

// Copies `source` to `target` in the lanes of `mask`.
INLINE void assign_where(Mask mask, Real& target, const Real& source) { target = select(mask, source, target); }
INLINE void assign_where(Mask mask, Mask& target, const Mask& source) { target = select_mask(mask, source, target); }
INLINE void assign_where(Mask, NoSensitivity&, const NoSensitivity&) {}

template <class Element, int size>
INLINE void assign_where(Mask mask, Array<Element, size>& target, const Array<Element, size>& source) {
  for (int i = 0; i < size; ++i) assign_where(mask, target[i], source[i]);
}

// The cubic through both ends of a step that has the model's slopes there; as accurate as the step itself.
template <class M>
struct StepCurve {
  Point<M> start, linear;
  Vector<M::states> quadratic, cubic;

  INLINE StepCurve(const Point<M>& from, const Point<M>& to, Real h, const Branch<M>& branch) : start(from) {
    Vector<M::states> first_rate, last_rate;
    M::rates(from, branch, first_rate);
    M::rates(to, branch, last_rate);
    UNROLL for (int i = 0; i < M::states; ++i) {
      const Real change = to[i] - from[i];
      linear[i] = h * first_rate[i];
      cubic[i] = h * last_rate[i] + linear[i] - 2.0 * change;
      quadratic[i] = change - linear[i] - cubic[i];
    }
    UNROLL for (int i = M::quantities; i < M::uncertain; ++i) linear[i] = to[i] - from[i];
  }

  INLINE Point<M> operator()(Real t) const {
    Point<M> z = start;
    UNROLL for (int i = 0; i < M::states; ++i) z[i] += ((cubic[i] * t + quadratic[i]) * t + linear[i]) * t;
    UNROLL for (int i = M::quantities; i < M::uncertain; ++i) z[i] += linear[i] * t;
    return z;
  }
};

// Bisects for the fraction t of a step from which `has_left(t)` holds. Returns a t just past the border.
template <class HasLeft>
INLINE Real bisect(HasLeft has_left) {
  Real outside = real(1.0);
  KEEP_LOOP for (double width = 0.5; width > 0x1p-31; width *= 0.5) {
    const Real middle = outside - width;
    outside = select(has_left(middle), middle, outside);
  }
  return outside;
}

// Advances z by h, split at each change of branch. The sensitivity is the product of the pieces' (Chatzis,
// Chatzi and Triantafyllou 2017, eq. 9). A branch that is entered and left within one piece goes unseen.
template <class M, class S>
void step_through_events(Point<M>& z, S& sensitivity, Real h, const Interval<M>& interval, const Bounds<M>& bounds) {
  constexpr int most_events = 2 + 2 * M::switches;
  Branch<M> branch = M::branch(z);
  Real remaining = h;
  KEEP_LOOP for (int events = 0; any(remaining > 0.0); ++events) {
    Point<M> end = z;
    NoSensitivity none;
    rk4_step<M>(end, none, remaining, interval, bounds, HeldBranch<M>{branch});

    Real piece = remaining;
    Branch<M> next_branch = branch;
    const Mask crosses = (remaining > 0.0) & differ(M::branch(end), branch);
    if (events < most_events && any(crosses)) {
      const StepCurve<M> curve(z, end, remaining, branch);
      const Real fraction = bisect([&](Real t) { return differ(M::branch(curve(t)), branch); });
      piece = select(crosses, fraction * remaining, remaining);
      next_branch = M::branch(curve(fraction));
    }

    end = z;
    S end_sensitivity = sensitivity;
    rk4_step<M>(end, end_sensitivity, piece, interval, bounds, HeldBranch<M>{branch});
    assign_where(remaining > 0.0, z, end);
    assign_where(remaining > 0.0, sensitivity, end_sensitivity);
    remaining -= piece;
    branch = next_branch;
  }
}

template <class M, class S>
INLINE void integrate_through_events(Point<M>& z, S& sensitivity, const Interval<M>& interval,
                                     const Bounds<M>& bounds) {
  const Real h = real(interval.dt / interval.substeps);
  KEEP_LOOP for (int substep = 0; substep < interval.substeps; ++substep) {
    step_through_events<M>(z, sensitivity, h, interval, bounds);
  }
}

}  // namespace mcstudy
