// The scaled unscented transform (Wan and van der Merwe 2000), written in differences.
//
// With P = L L' and gamma = alpha sqrt(n + kappa), the sigma points are z and z +- gamma L_j. Each input adds
// one more pair for its noise. Let f0 be the image of z, f+ and f- those of pair j, and
//   slope_j = (f+ - f-) / (2 gamma),   bend_j = (f+ + f- - 2 f0) / (2 gamma).
// The usual weighted sums are then exactly
//   mean       = f0 + shift,   shift = sum_j bend_j / gamma
//   covariance = sum_j (slope_j slope_j' + bend_j bend_j') + (beta - alpha^2) shift shift'
//   cross      = sum_j L_j slope_j'.
// The large negative weight of the centre point has cancelled, so for beta >= alpha^2 the covariance is a sum
// of squares.
#pragma once

#include "filters/belief.hpp"
#include "numerics/products.hpp"

namespace mcstudy {

template <class M>
INLINE Real spread(const Tuning<M>& tuning) {
  return tuning.alpha * sqrt(real(M::quantities) + tuning.kappa);
}

// The centre first, then each pair. Points lie inside their bounds.
template <class M>
struct SigmaPoints {
  static constexpr int count = 2 * M::uncertain + 1;
  const Point<M>& z;
  const Triangle<M::quantities>& L;
  const Tuning<M>& tuning;
  Real gamma = spread<M>(tuning);

  INLINE Point<M> operator[](int p) const {
    Point<M> point = z;
    if (p == 0) return point;
    const int j = (p - 1) / 2;
    const Real step = p % 2 == 1 ? gamma : -gamma;
    ALWAYS_UNROLL for (int i = 0; i < M::quantities; ++i) {
      if (i >= j) point[i] += step * L(i, j);
    }
    ALWAYS_UNROLL for (int i = 0; i < M::inputs; ++i) {
      if (M::quantities + i == j) point[M::quantities + i] += step * tuning.input_std[i];
    }
    tuning.bounds.confine(point);
    return point;
  }

  INLINE Real mean_weight(int p) const {
    const Real weight = real(0.5) / (gamma * gamma);
    return p == 0 ? 1 - real(count - 1) * weight : weight;
  }
};

template <class M, int size>
using Images = Matrix<SigmaPoints<M>::count, size>;

// The moments of the sigma points' images.
template <class M, int size>
struct Unscented {
  Vector<size> mean;
  Matrix<M::uncertain, size> slope, bend;
  Vector<size> shift = {};
  Real shift_weight;

  INLINE Unscented(const Images<M, size>& image, Real gamma, const Tuning<M>& tuning)
      : shift_weight(tuning.beta - tuning.alpha * tuning.alpha) {
    const Real half_inverse = real(0.5) / gamma;
    const Vector<size>& centre = image[0];
    UNROLL for (int j = 0; j < M::uncertain; ++j) {
      const Vector<size>&plus = image[2 * j + 1], &minus = image[2 * j + 2];
      UNROLL for (int i = 0; i < size; ++i) {
        slope[j][i] = (plus[i] - minus[i]) * half_inverse;
        bend[j][i] = ((plus[i] - centre[i]) + (minus[i] - centre[i])) * half_inverse;
        shift[i] += bend[j][i];
      }
    }
    UNROLL for (int i = 0; i < size; ++i) {
      shift[i] *= 2 * half_inverse;
      mean[i] = centre[i] + shift[i];
    }
  }

  // With the slopes counted from pair `first` on.
  INLINE Triangle<size> covariance(int first = 0) const {
    Triangle<size> covariance;
    UNROLL for (int i = 0; i < size; ++i) {
      Vector<size> row = combination<size>(bend, 0, M::uncertain, [&](int j) { return bend[j][i]; });
      ALWAYS_UNROLL for (int k = 0; k < size; ++k) row[k] += shift_weight * shift[i] * shift[k];
      row = combination<size>(slope, first, M::uncertain, [&](int j) { return slope[j][i]; }, row);
      UNROLL for (int k = 0; k <= i; ++k) covariance(i, k) = row[k];
    }
    return covariance;
  }
};

}  // namespace mcstudy
