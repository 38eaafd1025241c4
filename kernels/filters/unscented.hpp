// The scaled unscented transform (Wan and van der Merwe 2000), written in differences.
//
// Let f0 be the image of the central sigma point, f+ and f- those of pair j, and
//   slope_j = (f+ - f-) / (2 gamma),   bend_j = (f+ + f- - 2 f0) / (2 gamma).
// The usual weighted sums are then exactly
//   mean       = f0 + shift,   shift = sum_j bend_j / gamma
//   covariance = sum_j (slope_j slope_j' + bend_j bend_j') + (beta - alpha^2) shift shift'
//   cross      = sum_j L_j slope_j'.
// The large negative weight of the centre point has cancelled, so for beta >= alpha^2 the covariance is a sum
// of squares.
#pragma once

#include "filters/clipped_pairs.hpp"
#include "numerics/products.hpp"

namespace mcstudy {

template <class M, int size>
using Images = Matrix<SigmaPoints<M>::count, size>;

// The moments of the sigma points' images.
template <class M, int size>
struct Unscented {
  Vector<size> mean;
  Matrix<M::uncertain, size> slope, bend;
  Vector<size> shift = {};
  Real shift_weight;

  INLINE Unscented(const Images<M, size>& image, const SigmaPoints<M>& sigma, const Contacts<M>& contacts = {})
      : shift_weight(sigma.tuning.beta - sigma.tuning.alpha * sigma.tuning.alpha) {
    const Real half_inverse = real(0.5) / sigma.gamma;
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
    if constexpr (Bounds<M>::any_below(M::quantities)) {
      // From 2 std out a kink brings little bias, and a bend is more the model's curvature than the bound's.
      const Mask narrow = sigma.gamma < 2;
      if (SELDOM(any(narrow & any_clipped<M>(sigma, contacts)))) {
        allow_for_kinks(centre, 2 * half_inverse, clipped_shares<M>(sigma, contacts), narrow);
      }
    }
  }

  // The sums above read each pair as a parabola. A clipped pair has a kink instead, whose bend does not shrink with
  // gamma, so bend / gamma would grow without limit. It is read as slope s + bend |s| with s ~ N(0, 1), which is exact
  // for a mean on its bound: |s| has the mean sqrt(2 / pi) and the variance 1 - 2 / pi.
  INLINE void allow_for_kinks(const Vector<size>& centre, Real inverse_gamma, const Vector<M::uncertain>& share,
                              Mask wanted) {
    Mask clipped = never();
    UNROLL for (int j = 0; j < M::uncertain; ++j) clipped |= share[j] > 0;
    clipped &= wanted;

    Vector<size> curved = {}, kinked = {};
    UNROLL for (int j = 0; j < M::uncertain; ++j) {
      const Mask kink = clipped & (share[j] > 0);
      // A wide pair may have met the bound far from its centre, and the parabola then errs less.
      const Real weight = at_most(real(folded_mean) * share[j], inverse_gamma);
      UNROLL for (int i = 0; i < size; ++i) {
        curved[i] += select(kink, 0, bend[j][i]);
        kinked[i] += weight * bend[j][i];
        assign_where(kink, bend[j][i], real(folded_std) * bend[j][i]);
      }
    }
    UNROLL for (int i = 0; i < size; ++i) {
      assign_where(clipped, shift[i], curved[i] * inverse_gamma);
      assign_where(clipped, mean[i], centre[i] + (shift[i] + kinked[i]));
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
