// A point of a model, its bounds, and the interval between two samples over which it is integrated.
//
// M is a generated model (mcstudy/engine/codegen.py). Its equations take one flat point z, which holds the
// states, the estimated parameters, the inputs and the fixed parameters, in that order. The first
// M::quantities entries are estimated. With the inputs they make the M::uncertain entries that carry
// variance. Time, where the equations use it, is the last input, and has none.
#pragma once

#include "numerics/further_maths.hpp"
#include "numerics/lookup.hpp"
#include "numerics/matrix.hpp"

namespace mcstudy {

template <class M>
using Point = Vector<M::variables>;

// Which smooth branch applies: the truth of each comparison in the equations, then whether each limit is active.
template <class M>
using Branch = Masks<M::switches>;

// For each uncertain entry of the point where integration began, the derivative of the states with respect to it.
template <class M>
using Sensitivity = Matrix<M::uncertain, M::states>;

// Stands in for a Sensitivity where none is wanted.
struct NoSensitivity {};

template <class S>
constexpr bool wanted = true;
template <>
constexpr bool wanted<NoSensitivity> = false;

INLINE void assign_where(Mask, NoSensitivity&, const NoSensitivity&) {}

// A place in a sparse Jacobian.
struct Entry {
  int row, column;
};

template <class M>
struct Bounds {
  Vector<M::quantities> lower, upper;

  // Moves the first `count` entries of z inside.
  template <int count = M::quantities>
  INLINE void confine(Point<M>& z) const {
    ALWAYS_UNROLL for (int i = 0; i < count; ++i) {
      if (M::bounded(i)) z[i] = clip(z[i], lower[i], upper[i]);
    }
  }

  // Whether any of the first `count` quantities has a bound.
  static constexpr bool any_below(int count) { return count > 0 && (M::bounded(count - 1) || any_below(count - 1)); }

  // Counts the states of z that are on a bound.
  INLINE void count_contacts(const Point<M>& z, Real& contacts) const {
    ALWAYS_UNROLL for (int i = 0; i < M::states; ++i) {
      if (M::bounded(i)) contacts += select((z[i] <= lower[i]) | (z[i] >= upper[i]), 1, 0);
    }
  }
};

// For each input, how it bulges away from the line between two samples: s (1 - s) times a polynomial in the fraction s.
template <class M>
using Bends = Matrix<M::inputs, M::bend_terms>;

// The time from one sample to the next, and the Runge-Kutta steps that it is cut into.
struct Step {
  Scalar dt;
  int substeps;
};

// Where samples are uneven, the data holds each step's `length`. A gap is crossed in pieces of about the usual step.
template <class M>
INLINE Step step_of(const double* length, double usual, int substeps) {
  if constexpr (M::uneven) {
    return {Scalar(*length), substeps * (*length > 2.5 * usual ? int(*length / usual + 0.5) : 1)};
  } else {
    return {Scalar(usual), substeps};
  }
}

// The way from one sample to the next, seen from a moment on it.
template <class M>
struct Interval {
  Vector<M::inputs> input_rate;
  const Bends<M>& bends;
  Scalar dt;
  int substeps;
  Real elapsed = {};

  INLINE Interval(const Point<M>& z, const Vector<M::inputs>& next_input, const Bends<M>& bends, Step whole)
      : bends(bends), dt(whole.dt), substeps(whole.substeps) {
    ALWAYS_UNROLL for (int i = 0; i < M::inputs; ++i) {
      input_rate[i] = M::held_input(i) ? Real{} : (next_input[i] - z[M::quantities + i]) * (1 / dt);
    }
  }

  INLINE Real step() const { return real(dt / substeps); }

  INLINE Interval after(Real time) const {
    Interval later = *this;
    later.elapsed += time;
    return later;
  }

  INLINE Interval at_substep(int substep) const { return after(real(substep) * step()); }

  // Where an input that is at `now` will be after the time h.
  INLINE Real input_after(int i, Real now, Real h) const {
    const Real on_line = now + h * input_rate[i];
    return M::bend_terms > 0 ? on_line + (bulge(i, elapsed + h) - bulge(i, elapsed)) : on_line;
  }

  INLINE Real bulge(int i, Real time) const {
    const Real s = time * (1 / dt);
    Real sum = {};
    ALWAYS_UNROLL for (int k = M::bend_terms - 1; k >= 0; --k) sum = sum * s + bends[i][k];
    return s * (1 - s) * sum;
  }
};

}  // namespace mcstudy
