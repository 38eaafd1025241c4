// What the filters work on.
//
// M is a generated model (mcstudy/engine/codegen.py). Its equations take one flat point z, which holds the
// states, the estimated parameters, the inputs and the fixed parameters, in that order. The first
// M::quantities entries are estimated. With the inputs they make the M::uncertain entries that carry
// variance.
#pragma once

#include "matrix.hpp"

namespace mcstudy {

template <class M>
using Point = Vector<M::variables>;

// Which smooth branch applies: the truth of each comparison in the equations, then whether each limit is active.
template <class M>
using Branch = Masks<M::switches>;

// The derivative of the states with respect to the uncertain entries of the point where integration began.
template <class M>
using Sensitivity = Matrix<M::states, M::uncertain>;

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
struct Belief {
  Point<M> z;  // the mean, followed by the current inputs and the fixed parameters
  Triangle<M::quantities> P;
  Branch<M> branch;  // as judged from the last prediction
};

template <class M>
struct Bounds {
  Vector<M::quantities> lower, upper;

  // Moves the first `count` entries of z inside.
  template <int count = M::quantities>
  INLINE void confine(Point<M>& z) const {
    UNROLL for (int i = 0; i < count; ++i) {
      if (M::bounded(i)) z[i] = clip(z[i], lower[i], upper[i]);
    }
  }
};

// What a filter is told.
template <class M>
struct Tuning {
  Bounds<M> bounds;
  Vector<M::quantities> drift;
  Vector<M::inputs> input_std;
  Vector<M::outputs> output_std;
  Real alpha, beta, kappa;
};

// The way from one sample to the next.
template <class M>
struct Interval {
  Vector<M::inputs> input_rate;
  double dt;
  int substeps;
};

// The outputs as a linear function of the quantities: y = mean + H (x - x_mean) + e, where e has covariance E
// and comes on top of the sensor noise. Filters differ in how they obtain it, not in how they use it.
template <class M>
struct LinearOutputs {
  Vector<M::outputs> mean;
  Matrix<M::outputs, M::quantities> H;
  Triangle<M::outputs> E;
};

}  // namespace mcstudy
