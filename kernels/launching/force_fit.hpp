// Fits one run's forces to the samples at which its observer follows the data (Kenderi 2018, section 2.2.6). The other
// side is in mcstudy/estimators/restoring_force/kernels.py.
#pragma once

#include "forces/curve.hpp"
#include "forces/surface.hpp"
#include "launching/table_job.hpp"

namespace mcstudy {

template <class M>
struct ForceFit {
  enum { told, errors, samples, scratch, found };
  static constexpr int nodes = Sizes::nodes, width = Sizes::sample_width;

  static INLINE void run(const TableJob& job, Index run) {
    const RunArray settings = {job.tables[told] + run, job.runs}, result = {job.tables[found] + run, job.runs};
    if (settings[Told::is_ok] == 0) return;
    const Index length = job.samples;
    // For each kept sample: its number, its two places, and room to sort. What a fit needs comes after them.
    const RunArray kept = job.own(scratch, 4 * length + Sizes::node_scratch, run);
    const RunArray squares = job.own(errors, 2 * length, run);
    average_by_stretch(squares, job.samples, result.from(Found::convergence));
    int count = 0;
    moving_average([&](int i) { return squares[2 * Index(i) + 1]; }, job.samples, int(settings[Told::window]),
                   [&](int i, double mean) {
                     kept[count] = i;
                     count += mean <= settings[Told::most_error];
                   });
    result[Found::kept] = count;
    KEEP_LOOP for (int j = 0; count >= Sizes::fewest_kept && j < M::outputs; ++j) {
      const RunArray own = job.own(samples, M::outputs * width * length, run).from(j * width * length);
      fit_element(own, job.samples, kept, count, int(settings[Told::reach + j]), settings[Told::smoothing],
                  result.from(Found::ends + 4 * j), result.from(Found::fits + j * Sizes::fit_width));
    }
  }

  static INLINE void average_by_stretch(RunArray squares, int samples, RunArray means) {
    KEEP_LOOP for (Index stretch = 0, i = 0; stretch < Sizes::stretches; ++stretch) {
      double predicted = 0, updated = 0, count = 0;
      for (; i * Sizes::stretches < (stretch + 1) * samples; ++i, ++count) {
        predicted += squares[2 * i], updated += squares[2 * i + 1];
      }
      means[2 * stretch] = predicted / count, means[2 * stretch + 1] = updated / count;
    }
  }

  static INLINE void fit_element(RunArray all, int samples, RunArray kept, int count, int reach, double smoothing,
                                 RunArray ends, RunArray result) {
    const RunArray places = kept.from(samples), sorted = kept.from(3 * Index(samples)), work = sorted.from(samples);
    // Samples are placed by a smoothed copy of their coordinates, so that their own errors do not sort them.
    Axis<nodes> axes[2];
    KEEP_LOOP for (int side = 0; side < 2; ++side) {
      const RunArray coordinate = all.from(side * (Sizes::fits_surface ? 1 : width / 2));
      moving_average([&](int i) { return coordinate[Index(i) * width]; }, samples, 2 * reach + 1,
                     [&](int i, double mean) { sorted[i] = mean; });
      for (int k = 0; k < count; ++k) places[2 * Index(k) + side] = sorted[k] = sorted[Index(kept[k])];
      ends[2 * side] = axes[side].first = quantile(sorted, count, 0.001);
      ends[2 * side + 1] = axes[side].last = quantile(sorted, count, 0.999);
    }
    const auto node_on = [&](int side, int k) { return axes[side].nearest(places[2 * Index(k) + side]); };
    if constexpr (Sizes::fits_surface) {
      const NodeSums<3> sums(
          work, nodes * nodes, count, [&](int k) { return all.from(Index(kept[k]) * width); },
          [&](int k) { return node_on(0, k) * nodes + node_on(1, k); }, sorted);
      static_assert(Sizes::node_scratch >= nodes * nodes * (NodeSums<3>::width + point_width));
      fit_surface(sums, axes[0], axes[1], work.from(nodes * nodes * sums.width), result);
    } else {
      KEEP_LOOP for (int side = 0; side < 2; ++side) {
        const NodeSums<2> sums(
            work, nodes, count, [&](int k) { return all.from(Index(kept[k]) * width + side * width / 2); },
            [&](int k) { return node_on(side, k); }, sorted);
        static_assert(Sizes::node_scratch >= nodes * (NodeSums<2>::width + 14));
        fit_curve<nodes>(sums, smoothing, work.from(nodes * sums.width), result.from(side * Sizes::fit_width / 2));
      }
    }
  }
};

}  // namespace mcstudy
