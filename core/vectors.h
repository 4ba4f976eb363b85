// Portable vectors of VECTOR_BYTES, as GCC and Clang have them. Only kernels.cpp includes this.
#pragma once

#include "kernels.h"

#include <cstdint>
#include <type_traits>
#include <utility>

#define INLINE inline __attribute__((always_inline))
#define FOR_UNROLLED _Pragma("GCC unroll 16") for

namespace deconvcli {
namespace {

template <class T> struct Types {
  using Word = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
  typedef T Values __attribute__((vector_size(VECTOR_BYTES)));
  typedef Word Words __attribute__((vector_size(VECTOR_BYTES)));
};

template <class T> using Vector = typename Types<T>::Values;
template <class T> using Bits = typename Types<T>::Words;
template <class T> constexpr Index lanes = VECTOR_BYTES / sizeof(T);

template <class To, class From> INLINE To same_bits(From from) {
  To to;
  __builtin_memcpy(&to, &from, sizeof to);
  return to;
}

template <class T> INLINE Vector<T> load(const T *from) {
  Vector<T> v;
  __builtin_memcpy(&v, from, sizeof v);
  return v;
}

template <class T> INLINE void store(T *to, Vector<T> v) { __builtin_memcpy(to, &v, sizeof v); }

// A tile's rows are too short for a processor to see that they will be read to the end.
template <class T> INLINE void prefetch(const T *from, Index count) {
  for (Index at = 0; at < count; at += 64 / sizeof(T))
    __builtin_prefetch(from + at, 0, 2);
}

template <class T> INLINE Vector<T> all(T value) { return value - Vector<T>{}; }

// A NaN in `v` stays, so that a run which has diverged is noticed.
template <class V> INLINE V at_least(V v, V floor) { return floor > v ? floor : v; }

template <class T> INLINE double total(Vector<T> v) {
  T sum = 0;
  for (Index lane = 0; lane < lanes<T>; lane++)
    sum += v[lane];
  return sum;
}

// Of positive normal numbers: x = 2^e m with m near one, and log m = 2 artanh((m - 1) / (m + 1)).
template <class T> INLINE Vector<T> logarithm(Vector<T> x) {
  using Word = typename Types<T>::Word;
  constexpr bool single = sizeof(T) == 4;
  constexpr int digits = single ? 23 : 52, bias = single ? 127 : 1023, terms = single ? 4 : 10;
  constexpr T whole = T(Word(1) << digits);
  const Word root_half = same_bits<Word>(T(0.70710678118654752)), one = same_bits<Word>(T(1));

  const Bits<T> bits = same_bits<Bits<T>>(x) + (one - root_half);
  const auto m = same_bits<Vector<T>>((bits & ((Word(1) << digits) - 1)) + root_half);
  const auto e = same_bits<Vector<T>>((bits >> digits) | same_bits<Word>(whole)) - (whole + bias);
  const Vector<T> s = (m - T(1)) / (m + T(1)), square = s * s;
  Vector<T> series = all(T(2) / (2 * terms + 1));
  FOR_UNROLLED (int k = terms - 1; k >= 0; k--)
    series = series * square + T(2) / T(2 * k + 1);
  return e * T(0.69314718055994531) + s * series;
}

// Which lane of two vectors goes to `lane`. Within 16 bytes they are interleaved, and larger pieces
// of `width` lanes are exchanged whole: every instruction set does either in one step.
template <class T> constexpr int source_lane(int lane, int width, bool high) {
  constexpr int piece = 16 / sizeof(T), count = lanes<T>;
  if (width < piece)
    return lane / piece * piece + lane % piece / 2 + high * piece / 2 + lane % 2 * count;
  return (lane & ~width) + high * width + (lane & width ? count : 0);
}

template <class T, int Width, bool High, int... Lane>
INLINE Vector<T> mixed(Vector<T> a, Vector<T> b, std::integer_sequence<int, Lane...>) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, source_lane<T>(Lane, Width, High)...);
#else
  return __builtin_shuffle(a, b, Bits<T>{source_lane<T>(Lane, Width, High)...});
#endif
}

// Of a square of vectors, in place.
template <class T, int Width = 1> INLINE void transpose(Vector<T> *rows) {
  constexpr int piece = 16 / sizeof(T), count = lanes<T>;
  constexpr std::make_integer_sequence<int, count> each;
  constexpr bool interleaves = Width < piece;
  constexpr int apart = interleaves ? piece / 2 : Width;
  Vector<T> next[count];
  FOR_UNROLLED (int row = 0; row < count; row++) {
    if (row & apart)
      continue;
    const int low = interleaves ? row + row % piece : row, high = low + (interleaves ? 1 : apart);
    next[low] = mixed<T, Width, false>(rows[row], rows[row + apart], each);
    next[high] = mixed<T, Width, true>(rows[row], rows[row + apart], each);
  }
  FOR_UNROLLED (int row = 0; row < count; row++)
    rows[row] = next[row];
  if constexpr (2 * Width < count)
    transpose<T, 2 * Width>(rows);
}

// A square whose rows lie `from_step` apart, turned into one whose rows lie `to_step` apart.
template <class T> INLINE void turn(const T *from, Index from_step, T *to, Index to_step) {
  Vector<T> rows[lanes<T>];
  FOR_UNROLLED (Index row = 0; row < lanes<T>; row++)
    rows[row] = load(from + row * from_step);
  transpose<T>(rows);
  FOR_UNROLLED (Index row = 0; row < lanes<T>; row++)
    store(to + row * to_step, rows[row]);
}

} // namespace
} // namespace deconvcli
