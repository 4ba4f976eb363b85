// Complex transforms of many lines at once, one in each lane.
//
// The forward transform decimates in frequency and leaves its output in digit-reversed order. A
// convolution does not care, so the inverse simply undoes the passes from last to first.
#pragma once

#include "vectors.h"

namespace deconvcli {
namespace {

template <class T> struct Pair {
  Vector<T> re, im;
  INLINE Pair operator+(Pair other) const { return {re + other.re, im + other.im}; }
  INLINE Pair operator-(Pair other) const { return {re - other.re, im - other.im}; }
  INLINE Pair operator*(double factor) const { return {re * T(factor), im * T(factor)}; }
};

template <class T> constexpr Index pair_size = 2 * lanes<T>;

template <class T> INLINE Pair<T> load_pair(const T *from) {
  return {load(from), load(from + lanes<T>)};
}

template <class T> INLINE void store_pair(T *to, Pair<T> pair) {
  store(to, pair.re);
  store(to + lanes<T>, pair.im);
}

template <bool Conjugate, class T, class Factor>
INLINE Pair<T> times(Pair<T> z, Factor re, Factor im) {
  if constexpr (Conjugate)
    return {z.re * re + z.im * im, z.im * re - z.re * im};
  return {z.re * re - z.im * im, z.im * re + z.re * im};
}

// a - i b and a + i b going forward; the other way round going back.
template <bool Forward, class T>
INLINE void crossed(Pair<T> a, Pair<T> b, Pair<T> &first, Pair<T> &second) {
  (Forward ? first : second) = {a.re + b.im, a.im - b.re};
  (Forward ? second : first) = {a.re - b.im, a.im + b.re};
}

template <int Radix, bool Forward, class T> INLINE void butterfly(Pair<T> *z) {
  if constexpr (Radix == 2) {
    const Pair<T> difference = z[0] - z[1];
    z[0] = z[0] + z[1];
    z[1] = difference;
  } else if constexpr (Radix == 3) {
    const Pair<T> sum = z[1] + z[2];
    crossed<Forward>(z[0] - sum * 0.5, (z[1] - z[2]) * 0.86602540378443865, z[1], z[2]);
    z[0] = z[0] + sum;
  } else if constexpr (Radix == 4) {
    const Pair<T> even = z[0] + z[2], odd = z[1] + z[3];
    crossed<Forward>(z[0] - z[2], z[1] - z[3], z[1], z[3]);
    z[0] = even + odd;
    z[2] = even - odd;
  } else if constexpr (Radix == 5) {
    constexpr double cos1 = 0.30901699437494742, cos2 = -0.80901699437494742;
    constexpr double sin1 = 0.95105651629515357, sin2 = 0.58778525229247313;
    const Pair<T> outer = z[1] + z[4], inner = z[2] + z[3], wide = z[1] - z[4], near = z[2] - z[3];
    crossed<Forward>(z[0] + outer * cos1 + inner * cos2, wide * sin1 + near * sin2, z[1], z[4]);
    crossed<Forward>(z[0] + outer * cos2 + inner * cos1, wide * sin2 - near * sin1, z[2], z[3]);
    z[0] = z[0] + outer + inner;
  } else if constexpr (Radix == 6) { // two and three share no factor, so need no twiddles
    Pair<T> sums[] = {z[0] + z[3], z[2] + z[5], z[4] + z[1]};
    Pair<T> differences[] = {z[0] - z[3], z[2] - z[5], z[4] - z[1]};
    butterfly<3, Forward>(sums);
    butterfly<3, Forward>(differences);
    z[0] = sums[0], z[2] = sums[2], z[4] = sums[1];
    z[1] = differences[1], z[3] = differences[0], z[5] = differences[2];
  } else if constexpr (Radix == 8) {
    Pair<T> even[] = {z[0], z[2], z[4], z[6]}, odd[] = {z[1], z[3], z[5], z[7]}, eighth[2], unused;
    butterfly<4, Forward>(even);
    butterfly<4, Forward>(odd);
    FOR_UNROLLED (int k = 0; k < 2; k++) {
      crossed<Forward>(odd[2 * k + 1], odd[2 * k + 1], eighth[k], unused);
      eighth[k] = eighth[k] * 0.70710678118654752;
    }
    z[0] = even[0] + odd[0];
    z[4] = even[0] - odd[0];
    z[1] = even[1] + eighth[0];
    z[5] = even[1] - eighth[0];
    crossed<Forward>(even[2], odd[2], z[2], z[6]);
    crossed<Forward>(even[3], eighth[1], z[3], z[7]);
  }
}

// Calls `work` with the radix as a constant.
template <class Work> INLINE void with_radix(int radix, Work work) {
  switch (radix) {
  case 2:
    return work(std::integral_constant<int, 2>());
  case 3:
    return work(std::integral_constant<int, 3>());
  case 4:
    return work(std::integral_constant<int, 4>());
  case 5:
    return work(std::integral_constant<int, 5>());
  case 6:
    return work(std::integral_constant<int, 6>());
  case 8:
    return work(std::integral_constant<int, 8>());
  default:
    return work(std::integral_constant<int, 1>());
  }
}

template <int Radix, bool Forward, bool Twiddled, class T>
INLINE void butterfly_at(T *x, Index apart, const T *twiddles) {
  Pair<T> z[Radix];
  FOR_UNROLLED (int k = 0; k < Radix; k++)
    z[k] = load_pair(x + k * apart);
  if constexpr (Forward)
    butterfly<Radix, true>(z);
  if constexpr (Twiddled) {
    FOR_UNROLLED (int k = 1; k < Radix; k++) {
      z[k] = times<!Forward>(z[k], twiddles[2 * k - 2], twiddles[2 * k - 1]);
    }
  }
  if constexpr (!Forward)
    butterfly<Radix, false>(z);
  FOR_UNROLLED (int k = 0; k < Radix; k++)
    store_pair(x + k * apart, z[k]);
}

template <bool Forward, class T> void run_pass(const Pass<T> &pass, T *line, Index size) {
  const Index span = pass.span, apart = span * pair_size<T>;
  const T *twiddles = pass.twiddles;
  with_radix(
      pass.radix, [=](auto constant) __attribute__((always_inline)) {
        constexpr int radix = decltype(constant)::value;
        for (T *x = line; x < line + size * pair_size<T>; x += radix * apart) {
          butterfly_at<radix, Forward, false>(x, apart, twiddles);
          for (Index j = 1; j < span; j++)
            butterfly_at<radix, Forward, true>(x + j * pair_size<T>, apart,
                                               twiddles + 2 * (radix - 1) * j);
        }
      });
}

template <class T> void forward(const Line<T> &plan, T *line, int passes) {
  for (int pass = 0; pass < passes; pass++)
    run_pass<true>(plan.passes[pass], line, plan.size);
}

template <class T> void inverse(const Line<T> &plan, T *line, int passes) {
  for (int pass = passes - 1; pass >= 0; pass--)
    run_pass<false>(plan.passes[pass], line, plan.size);
}

// The last pass there, the product with the transfer function and the first pass back, in one.
// If the lanes `Share` their transfer function, it holds numbers rather than vectors.
template <bool Share, bool Conjugate, class T>
void turn_round(const Line<T> &plan, T *line, const T *transfer) {
  const Index size = plan.size;
  with_radix(
      plan.passes[plan.count - 1].radix, [=](auto constant) __attribute__((always_inline)) {
        constexpr int radix = decltype(constant)::value;
        for (Index at = 0; at < size; at += radix) {
          Pair<T> z[radix];
          FOR_UNROLLED (int k = 0; k < radix; k++)
            z[k] = load_pair(line + (at + k) * pair_size<T>);
          butterfly<radix, true>(z);
          FOR_UNROLLED (int k = 0; k < radix; k++) {
            if constexpr (Share) {
              z[k] = times<Conjugate>(z[k], transfer[2 * (at + k)], transfer[2 * (at + k) + 1]);
            } else {
              const Pair<T> gain = load_pair(transfer + (at + k) * pair_size<T>);
              z[k] = times<Conjugate>(z[k], gain.re, gain.im);
            }
          }
          butterfly<radix, false>(z);
          FOR_UNROLLED (int k = 0; k < radix; k++)
            store_pair(line + (at + k) * pair_size<T>, z[k]);
        }
      });
}

template <bool Share, class T>
void convolve(const Line<T> &plan, T *line, const T *transfer, bool conjugate) {
  forward(plan, line, plan.count - 1);
  (conjugate ? turn_round<Share, true, T> : turn_round<Share, false, T>)(plan, line, transfer);
  inverse(plan, line, plan.count - 1);
}

} // namespace
} // namespace deconvcli
