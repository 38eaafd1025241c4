// The samples of a group's data, with each run's own noise added.
#pragma once

#include "launch.hpp"
#include "random.hpp"

namespace mcstudy {

// Reading in order is cheapest, since noise comes for two samples at a time.
template <class M>
struct Sensors {
  static constexpr int channels = M::inputs + M::outputs;
  const Launch& launch;
  Index run;
  const Vector<channels>& noise_std;
  Vector<channels> next_noise = {};
  int next_sample = -1;

  INLINE Bits seed() const { return load(launch.seed + run); }
  INLINE Bits realization() const { return load(launch.realization + run); }

  INLINE void read(int sample, Vector<M::inputs>& u, Vector<M::outputs>& y, Bends<M>& bends) {
    const double* row = launch.signals + Index(sample) * (channels + M::inputs * M::bend_terms);
    UNROLL for (int i = 0; i < M::inputs; ++i) {
      UNROLL for (int k = 0; k < M::bend_terms; ++k) bends[i][k] =
          gather(row + channels + i * M::bend_terms + k, launch.signal_start + run);
    }
    UNROLL for (int c = 0; c < channels; ++c) {
      const bool is_input = c < M::inputs;
      Real noise = next_noise[c];
      if ((sample % 2 == 0 || sample != next_sample) && any(noise_std[c] != 0.0)) {
        // Inputs draw from the even streams and outputs from the odd, so adding one changes no other's noise.
        const int stream = is_input ? 2 * c : 2 * (c - M::inputs) + 1;
        const NormalPair pair = normal_pair(seed(), realization(), stream, sample / 2);
        noise = sample % 2 == 0 ? pair.even : pair.odd;
        next_noise[c] = pair.odd;
      }
      const Real clean = gather(row + c, launch.signal_start + run);
      (is_input ? u[c] : y[c - M::inputs]) = clean + noise_std[c] * noise;
    }
    next_sample = sample + 1;
  }
};

}  // namespace mcstudy
