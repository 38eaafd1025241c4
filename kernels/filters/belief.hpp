// What the filters work on: a Gaussian belief, their tuning, and the outputs made linear.
#pragma once

#include "dynamics/point.hpp"

namespace mcstudy {

template <class M>
struct Belief {
  Point<M> z;                 // the mean, followed by the current inputs and the fixed parameters
  Triangle<M::quantities> P;  // the covariance, as form.hpp carries it
  Matrix<MCSTUDY_TRACE == 2 ? M::quantities : 0, M::states> cross;  // of the last estimate with the predicted states
  Branch<M> branch;                                                 // as judged from the last prediction
};

// What a filter is told: bounds, process noise, measurement noise and its own tuning.
template <class M>
struct Tuning {
  Bounds<M> bounds;
  Vector<M::quantities> drift;
  Vector<M::inputs> input_std;
  Vector<M::outputs> output_std;
  Vector<M::periods> period;  // of each output, if any is an angle
  // Correlations, each as the Cholesky factor of their matrix. The drift's is among the quantities M::drifting(i).
  Triangle<M::correlated_outputs> output_mixing;
  Triangle<M::correlated_drift> drift_mixing;
  Real MCSTUDY_TUNING;  // alpha and the like: the tuning keys of the filters' table
};

// The outputs as a linear function of the quantities: y = mean + H (x - x_mean) + e, where e has covariance E
// and comes on top of the sensor noise. Filters differ in how they obtain it, not in how they use it.
template <class M, int count = M::outputs>
struct LinearOutputs {
  Vector<count> mean;
  Matrix<count, M::quantities> H;
  Triangle<count> E;
};

}  // namespace mcstudy
