// The Kalman measurement update that all filters share. Channels are taken one after another, which equals
// the joint update once their noises are independent, and needs no matrix inverse.
#pragma once

#include "problem.hpp"

namespace mcstudy {

struct UpdateResult {
  Real log_likelihood, squares, innovations;  // the sum of the squared normalised innovations, and their number
  Mask indefinite;                            // a predicted variance was negative

  INLINE void count(Mask silent, Real innovation, Real variance, Real inverse_variance) {
    const Real square = innovation * inverse_variance * innovation;
    log_likelihood += select(silent, 0.0, -0.5 * (square + log(6.283185307179586 * variance)));
    squares += square;
    innovations += select(silent, 0.0, 1.0);
  }
};

// Which entries of H can be nonzero: those that the model's equations give, or all.
template <class M, bool sparse>
struct OutputRows {
  static constexpr int count(int row) {
    return sparse ? M::output_row_start(row + 1) - M::output_row_start(row) : M::quantities;
  }
  static constexpr int column(int row, int k) { return sparse ? M::output_column(M::output_row_start(row) + k) : k; }
};

// Conditions on one channel y = h x + noise of variance r, in Joseph's form:
//   K = P h' / (h P h' + r),   x += K innovation,   P = (I - K h) P (I - K h)' + K r K'.
// Unlike P -= K h P, it keeps a posterior variance that is far smaller than the prior one.
template <class M, class Rows>
INLINE void update_channel(Belief<M>& belief, int row, const Vector<M::quantities>& h, Real r, Real innovation,
                           UpdateResult& result) {
  constexpr int n = M::quantities;
  Triangle<n>& P = belief.P;
  const auto dot_h = [&](auto entry) {
    Real sum = {};
    UNROLL for (int k = 0; k < Rows::count(row); ++k) sum += entry(Rows::column(row, k)) * h[Rows::column(row, k)];
    return sum;
  };

  Vector<n> Pxy, K, correction;
  UNROLL for (int i = 0; i < n; ++i) Pxy[i] = dot_h([&](int k) { return P.symmetric(i, k); });
  const Real Pyy = dot_h([&](int k) { return Pxy[k]; }) + r;
  // A channel that is missing, or predicted with certainty, has nothing to tell.
  const Mask silent = Pyy == 0.0;
  const Real inverse = select(silent, 0.0, 1.0 / Pyy);
  result.indefinite |= Pyy < 0.0;
  result.count(silent, innovation, Pyy, inverse);

  UNROLL for (int i = 0; i < n; ++i) {
    K[i] = Pxy[i] * inverse;
    belief.z[i] += K[i] * innovation;
    correction[i] = dot_h([&](int k) { return P.symmetric(i, k) - K[i] * Pxy[k]; }) - K[i] * r;
  }
  UNROLL for (int i = 0; i < n; ++i) {
    UNROLL for (int j = 0; j <= i; ++j) P(i, j) = (P(i, j) - K[i] * Pxy[j]) - correction[i] * K[j];
    // Joseph's first term cannot be negative; only rounding says otherwise.
    P(i, i) = at_least(P(i, i), K[i] * r * K[i]);
  }
}

// Gaussian elimination on the noise covariance R, applied to H and the innovations too, leaves R diagonal.
template <class M, int count>
INLINE void decorrelate(Triangle<count>& R, Matrix<count, M::quantities>& H, Vector<count>& innovation) {
  UNROLL for (int j = 0; j < count; ++j) {
    UNROLL for (int i = j + 1; i < count; ++i) {
      const Real share = select(R(j, j) > 0.0, R(i, j) / R(j, j), 0.0);
      innovation[i] -= share * innovation[j];
      UNROLL for (int k = 0; k < M::quantities; ++k) H[i][k] -= share * H[j][k];
      UNROLL for (int k = j + 1; k <= i; ++k) R(i, k) -= share * R(k, j);
    }
  }
}

// Calls `condition(row, h, r, innovation)` for each channel in turn, with independent noises. A measurement that is NaN
// gets h = 0 and r = 0. `sparse` promises that E is zero and H has the model's own pattern.
template <class M, bool sparse, int count, class Condition>
INLINE void for_each_channel(const Point<M>& z, LinearOutputs<M, count>& outputs, const Vector<count>& y,
                             const Tuning<M>& tuning, Condition condition) {
  Triangle<count>& R = outputs.E;
  Vector<count> innovation;
  UNROLL for (int i = 0; i < count; ++i) {
    const Mask missing = is_nan(y[i]);
    innovation[i] = select(missing, 0.0, y[i] - outputs.mean[i]);
    R(i, i) += tuning.output_std[i % M::outputs] * tuning.output_std[i % M::outputs];
    UNROLL for (int j = 0; j <= i; ++j) R(i, j) = select(missing | is_nan(y[j]), 0.0, R(i, j));
    UNROLL for (int k = 0; k < M::quantities; ++k) outputs.H[i][k] = select(missing, 0.0, outputs.H[i][k]);
  }
  if constexpr (!sparse) decorrelate<M>(R, outputs.H, innovation);

  const Point<M> prior = z;
  UNROLL for (int i = 0; i < count; ++i) {
    // Earlier channels have moved the mean, and with it this channel's prediction.
    UNROLL for (int k = 0; k < (i > 0 ? OutputRows<M, sparse>::count(i) : 0); ++k) {
      const int column = OutputRows<M, sparse>::column(i, k);
      innovation[i] -= outputs.H[i][column] * (z[column] - prior[column]);
    }
    condition(i, outputs.H[i], R(i, i), innovation[i]);
  }
}

template <class M, bool sparse, int count>
INLINE UpdateResult kalman_update(Belief<M>& belief, LinearOutputs<M, count>& outputs, const Vector<count>& y,
                                  const Tuning<M>& tuning) {
  UpdateResult result = {};
  for_each_channel<M, sparse>(belief.z, outputs, y, tuning,
                              [&](int row, const Vector<M::quantities>& h, Real r, Real innovation) {
                                update_channel<M, OutputRows<M, sparse>>(belief, row, h, r, innovation, result);
                              });
  return result;
}

}  // namespace mcstudy
