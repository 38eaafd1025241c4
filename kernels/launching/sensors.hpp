// The samples of a group's data, with each run's own noise added.
#pragma once

#include "launching/launch.hpp"
#include "numerics/random.hpp"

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
  // Then one number serves all lanes.
  const bool one_data_set =
      lanes > 1 && !any(convert<Mask>(load(launch.signal_start + run) != launch.signal_start[run]));

  INLINE Words seed() const { return load(launch.seed + run); }
  INLINE Words realization() const { return load(launch.realization + run); }

  INLINE Real clean(const double* place) const {
    const Index* start = launch.signal_start + run;
    return one_data_set ? real(place[*start]) : gather(place, start);
  }

  INLINE void read(int sample, Vector<M::inputs>& u, Vector<M::outputs>& y, Bends<M>& bends) {
    const double* row = launch.signals + Index(sample) * (channels + M::inputs * M::bend_terms);
    UNROLL for (int i = 0; i < M::inputs; ++i) {
      UNROLL for (int k = 0; k < M::bend_terms; ++k) bends[i][k] = clean(row + channels + i * M::bend_terms + k);
    }
    UNROLL for (int c = 0; c < channels; ++c) {
      const bool is_input = c < M::inputs;
      Real noise = next_noise[c];
      if ((sample % 2 == 0 || sample != next_sample) && any(noise_std[c] != 0)) {
        // Inputs draw from the even streams and outputs from the odd, so adding one changes no other's noise.
        const int stream = is_input ? 2 * c : 2 * (c - M::inputs) + 1;
        const NormalPair pair = normal_pair(seed(), realization(), stream, sample / 2);
        noise = sample % 2 == 0 ? pair.even : pair.odd;
        next_noise[c] = pair.odd;
      }
      (is_input ? u[c] : y[c - M::inputs]) = clean(row + c) + noise_std[c] * noise;
    }
    next_sample = sample + 1;
  }
};

}  // namespace mcstudy
