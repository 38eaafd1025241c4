// Lookup tables: linear between their points, and held beyond them.
#pragma once

#include "numerics/floating_point.hpp"

#ifdef __CUDACC__
#define LOOKUP_TABLE __device__ const
#else
#define LOOKUP_TABLE static const
#endif

namespace mcstudy {

// A table is a row (x, y, slope) for each piece. The first piece is the flat one before the table's first point.
using Piece = Scalar[3];

struct Line {
  Real x, y, slope;
};

template <int count>
INLINE const Piece& piece_at(const Piece (&pieces)[count], Scalar x) {
  int low = 0;
  KEEP_LOOP for (int high = count; high - low > 1;) {
    const int middle = (low + high) / 2;
    (x >= pieces[middle][0] ? low : high) = middle;
  }
  return pieces[low];
}

template <int count>
INLINE Line line_at(const Piece (&pieces)[count], Real x) {
#if MCSTUDY_LANES == 1
  const Piece& piece = piece_at(pieces, x);
  return {piece[0], piece[1], piece[2]};
#else
  Line line = {real(pieces[0][0]), real(pieces[0][1]), Real{}};
  // All lanes walk a short table sooner than each could search it.
  if constexpr (count <= 24) {
    for (int i = 1; i < count; ++i) {
      const Mask past = x >= pieces[i][0];
      line = {select(past, pieces[i][0], line.x), select(past, pieces[i][1], line.y),
              select(past, pieces[i][2], line.slope)};
    }
  } else {
    KEEP_LOOP for (int lane = 0; lane < lanes; ++lane) {
      const Piece& piece = piece_at(pieces, x[lane]);
      line.x[lane] = piece[0], line.y[lane] = piece[1], line.slope[lane] = piece[2];
    }
  }
  return line;
#endif
}

template <int count>
INLINE Real lookup(const Piece (&pieces)[count], Real x) {
  const Line line = line_at(pieces, x);
  return line.y + line.slope * (clip(x, real(pieces[0][0]), real(pieces[count - 1][0])) - line.x);
}

template <int count>
INLINE Real lookup_slope(const Piece (&pieces)[count], Real x) {
  return line_at(pieces, x).slope;
}

}  // namespace mcstudy
