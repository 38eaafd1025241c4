// Opens the kernels' maths and random numbers to the tests. Counts are multiples of the lane count.
#include "numerics/further_maths.hpp"
#include "numerics/powers.hpp"
#include "numerics/random.hpp"
#include "numerics/run_array.hpp"

using namespace mcstudy;

#define EXPORT extern "C" __attribute__((visibility("default"))) void
#define PROBE(name, expression)                                                     \
  EXPORT probe_##name(const double* xs, const double* ys, double* out, int count) { \
    for (int i = 0; i < count; i += lanes) {                                        \
      const Real x = convert<Real>(load(xs + i)), y = convert<Real>(load(ys + i));  \
      store(out + i, convert<Doubles>(expression));                                 \
    }                                                                               \
  }

PROBE(exp, mcstudy::exp(x))
PROBE(log, mcstudy::log(x))
PROBE(sqrt, mcstudy::sqrt(x))
PROBE(sin, mcstudy::sin(x))
PROBE(cos, mcstudy::cos(x))
PROBE(tanh, mcstudy::tanh(x))
PROBE(tan, mcstudy::tan(x))
PROBE(arcsin, mcstudy::asin(x))
PROBE(arccos, mcstudy::acos(x))
PROBE(arctan, mcstudy::atan(x))
PROBE(arctan2, mcstudy::atan2(x, y))
PROBE(sinh, mcstudy::sinh(x))
PROBE(cosh, mcstudy::cosh(x))
PROBE(erf, mcstudy::erf(x))
PROBE(floor, mcstudy::floor(x))
PROBE(mod, mcstudy::mod(x, y))
PROBE(abs, mcstudy::abs(x))
PROBE(sign, mcstudy::sign(x))
PROBE(minimum, mcstudy::min(x, y))
PROBE(maximum, mcstudy::max(x, y))
PROBE(power, mcstudy::pow(x, y))
PROBE(pow_of_magnitude, pow_of_magnitude(x, y))
PROBE(log_of_magnitude, log_of_magnitude(x))

// The short way where it says that it holds, and else the careful one.
template <bool tries_short_way>
Real raised(Real x, Real y) {
  Vector<1> quick = {y}, careful = {y};
  const Mask unusual = raise<true>(Vector<1>{x}, quick, [](int) { return 0; });
  raise<false>(Vector<1>{x}, careful, [](int) { return 0; });
  return tries_short_way ? select(unusual, careful[0], quick[0]) : careful[0];
}
PROBE(raised, raised<true>(x, y))
PROBE(raised_carefully, raised<false>(x, y))

EXPORT probe_quantile(double* values, const double* share, double* out, int count) {
  *out = quantile({values, 1}, count, *share);
}

EXPORT probe_philox(const Word* counter, const Word* key, Word* out) {
  const Block block = {{Words{} + counter[0], Words{} + counter[1], Words{} + counter[2], Words{} + counter[3]}};
  const Block result = philox(block, Words{} + key[0], Words{} + key[1]);
  for (int i = 0; i < 4; ++i) __builtin_memcpy(out + i, &result.word[i], sizeof(Word));
}
