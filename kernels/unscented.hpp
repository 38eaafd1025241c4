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

#include "problem.hpp"

namespace mcstudy {

template <class M, int size>
struct Unscented {
  Vector<size> mean;
  Matrix<M::uncertain, size> slope;
  Triangle<size> curvature;  // the covariance, less the slopes' part

  // Passes the sigma points through `function(point, image)`. The function sees them only inside their bounds.
  template <class Function>
  INLINE Unscented(const Point<M>& z, const Triangle<M::quantities>& L, const Tuning<M>& tuning,
                   Function function) {
    constexpr int n = M::quantities;
    const Real gamma = tuning.alpha * sqrt(double(n) + tuning.kappa), half_inverse = 0.5 / gamma;
    Vector<size> centre, shift = {};
    curvature = {};
    Point<M> point = z;
    function(point, centre);

    KEEP_LOOP for (int j = 0; j < M::uncertain; ++j) {
      const Real length = j < n ? L(j, j) : tuning.input_std[j - n];
      if (!any(length != 0.0)) {
        slope[j] = {};
        continue;
      }
      Array<Vector<size>, 2> image;
      KEEP_LOOP for (int side = 0; side < 2; ++side) {
        const Real step = side == 0 ? gamma : -gamma;
        point = z;
        UNROLL for (int i = 0; i < M::uncertain; ++i) {
          if (i == j) point[i] += step * length;
          if (i > j && i < n) point[i] += step * L(i, j);
        }
        tuning.bounds.confine(point);
        function(point, image[side]);
      }
      Vector<size> bend;
      UNROLL for (int i = 0; i < size; ++i) {
        slope[j][i] = (image[0][i] - image[1][i]) * half_inverse;
        bend[i] = ((image[0][i] - centre[i]) + (image[1][i] - centre[i])) * half_inverse;
        shift[i] += bend[i];
        UNROLL for (int k = 0; k <= i; ++k) curvature(i, k) += bend[i] * bend[k];
      }
    }

    const Real centre_weight = tuning.beta - tuning.alpha * tuning.alpha;
    UNROLL for (int i = 0; i < size; ++i) {
      shift[i] *= 2.0 * half_inverse;
      mean[i] = centre[i] + shift[i];
      UNROLL for (int k = 0; k <= i; ++k) curvature(i, k) += centre_weight * shift[i] * shift[k];
    }
  }

  // One entry of the covariance, with the slopes counted from pair `first` on. Needs i >= k.
  INLINE Real covariance(int i, int k, int first = 0) const {
    Real sum = curvature(i, k);
    UNROLL for (int j = first; j < M::uncertain; ++j) sum += slope[j][i] * slope[j][k];
    return sum;
  }
};

}  // namespace mcstudy
