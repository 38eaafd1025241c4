// Carries one group of runs through a stretch of samples: add noise, predict, add drift, update, check.
#pragma once

#include "launch.hpp"
#include "random.hpp"
#include "update.hpp"

namespace mcstudy {

// Hands out the samples of a group's data, in order, with each run's own noise added.
template <class M>
struct Sensors {
  static constexpr int channels = M::inputs + M::outputs;
  const Launch& launch;
  Index run;
  const Vector<channels>& noise_std;
  Vector<channels> next_noise = {};

  INLINE void read(int sample, Vector<M::inputs>& u, Vector<M::outputs>& y, Bends<M>& bends) {
    const double* row = launch.signals + Index(sample) * (channels + M::inputs * M::bend_terms);
    UNROLL for (int i = 0; i < M::inputs; ++i) {
      UNROLL for (int k = 0; k < M::bend_terms; ++k) bends[i][k] =
          gather(row + channels + i * M::bend_terms + k, launch.signal_start + run);
    }
    UNROLL for (int c = 0; c < channels; ++c) {
      const bool is_input = c < M::inputs;
      Real noise = next_noise[c];
      if ((sample % 2 == 0 || sample == launch.first_sample) && any(noise_std[c] != 0.0)) {
        // Inputs draw from the even streams and outputs from the odd, so adding one changes no other's noise.
        const int stream = is_input ? 2 * c : 2 * (c - M::inputs) + 1;
        const NormalPair pair =
            normal_pair(load(launch.seed + run), load(launch.realization + run), stream, sample / 2);
        noise = sample % 2 == 0 ? pair.even : pair.odd;
        next_noise[c] = pair.odd;
      }
      const Real clean = gather(row + c, launch.signal_start + run);
      (is_input ? u[c] : y[c - M::inputs]) = clean + noise_std[c] * noise;
    }
  }
};

template <class M>
INLINE Mask all_finite(const Belief<M>& belief) {
  Real zero_or_nan = {};
  UNROLL for (int i = 0; i < M::quantities; ++i) zero_or_nan += belief.z[i] * 0.0 + belief.P(i, i) * 0.0;
  return zero_or_nan == 0.0;
}

// A random walk: each variance grows by drift^2 dt.
template <class M>
INLINE void add_drift(Belief<M>& belief, const Tuning<M>& tuning, double dt, const Masks<M::quantities>& frozen) {
  UNROLL for (int i = 0; i < M::quantities; ++i) {
    belief.P(i, i) += select(frozen[i], 0.0, tuning.drift[i] * tuning.drift[i] * dt);
  }
}

template <class M, class Filter>
INLINE void run_filter(const Launch& launch, Index run) {
  Settings<M> settings;
  settings.each_field(TableReader{launch.settings + run, launch.runs});
  Progress<M> progress;
  progress.each_field(TableReader{launch.progress + run, launch.runs});
  const Tuning<M>& tuning = settings.tuning;
  Belief<M>& belief = progress.belief;
  Sensors<M> sensors{launch, run, settings.added_noise};

  for (int sample = launch.first_sample; sample < launch.end_sample; ++sample) {
    if (!any(progress.status == double(ok))) break;
    Vector<M::inputs> u;
    Vector<M::outputs> y;
    Bends<M> bends;
    sensors.read(sample, u, y, bends);

    // The guess is the prior at the first sample, so that one has no prediction.
    if (sample > 0) {
      const Interval<M> interval(belief.z, u, bends, launch.dt, launch.substeps);
      progress.fail(Filter::predict(belief, interval, tuning), covariance_indefinite, sample);
    }
    UNROLL for (int i = 0; i < M::inputs; ++i) belief.z[M::quantities + i] = u[i];
    belief.branch = Filter::branch(belief);
    if (sample > 0) add_drift<M>(belief, tuning, launch.dt, Filter::frozen(belief));
    progress.fail(!all_finite<M>(belief), prediction_not_finite, sample);
    tuning.bounds.template confine<M::states>(belief.z);

    const UpdateResult result = Filter::update(belief, y, tuning);
    progress.log_likelihood += result.log_likelihood;
    progress.fail(result.indefinite, covariance_indefinite, sample);
    progress.fail(!(all_finite<M>(belief) & is_finite(progress.log_likelihood)), update_not_finite, sample);
    tuning.bounds.confine(belief.z);
    Filter::settle(belief);
  }
  progress.each_field(TableWriter{launch.progress + run, launch.runs});
}

}  // namespace mcstudy
