// The pointwise work of a step, done on a row of a product while it is still in cache.
// Each kind has a twin in operators/stages.py, which states its formula.
#pragma once

#include "vectors.h"

namespace deconvcli {
namespace {

// A whole vector of each array, or the `count` samples that are left at the end of a row.
template <class T, bool Whole> struct Place {
  Index index, count;

  INLINE Vector<T> operator()(const T *array) const {
    if constexpr (Whole)
      return load(array + index);
    Vector<T> v = all(array[index]);
    for (Index lane = 1; lane < count; lane++)
      v[lane] = array[index + lane];
    return v;
  }

  INLINE void set(T *array, Vector<T> v) const {
    if constexpr (Whole)
      return store(array + index, v);
    for (Index lane = 0; lane < count; lane++)
      array[index + lane] = v[lane];
  }

  INLINE void add(Vector<T> &sum, Vector<T> v) const {
    if constexpr (Whole)
      sum += v;
    else
      for (Index lane = 0; lane < count; lane++)
        sum[0] += v[lane];
  }
};

template <class T, class Work> INLINE void each(Index count, Work work) {
  Index index = 0;
  for (; index + lanes<T> <= count; index += lanes<T>)
    work(Place<T, true>{index, lanes<T>});
  if (index < count)
    work(Place<T, false>{index, count - index});
}

#define AT(place) [&](auto place) __attribute__((always_inline))

template <Kind Is, class T>
void run_stage(const Stage<T> &stage, T *values, Index start, Index count, double *sums) {
  using V = Vector<T>;
  const auto from_start = [=](T *array) { return array ? array + start : nullptr; };
  T *const a = from_start(stage.arrays[0]), *const b = from_start(stage.arrays[1]);
  T *const c = from_start(stage.arrays[2]);
  const V p = all(stage.numbers[0]), q = all(stage.numbers[1]), one = all(T(1));
  const V tiny = all(T(sizeof(T) == 4 ? __FLT_MIN__ : __DBL_MIN__));
  V first = {}, second = {};

  each<T>(
      count, AT(at) {
        const V v = at(values);
        if constexpr (Is == Kind::store) {
          at.set(a, v);
        } else if constexpr (Is == Kind::misfit) { // data, weights
          const V residual = a ? at(a) - v : v;
          at.add(first, b ? residual * residual * at(b) : residual * residual);
          if (b)
            at.set(values, v * at(b));
        } else if constexpr (Is == Kind::inner) { // other, offset; the offset's factor
          at.add(first, at(a) * (b ? v + p * at(b) : v));
        } else if constexpr (Is ==
                             Kind::combine) { // target, weights; its factor, the values' factor
          const V sum = p * at(a) + q * v;
          at.set(a, sum);
          at.add(first, b ? sum * sum * at(b) : sum * sum);
        } else if constexpr (Is == Kind::ratio) { // numerator, known; floor
          at.set(values, at(a) / at_least(b ? v + at(b) : v, p));
        } else if constexpr (Is == Kind::poisson) { // data, known, weights; floor, shift
          const V data = at(a), model = at_least(v + (b ? at(b) : q), p), weight = c ? at(c) : one;
          const V residual = data - model, ratio = data / model;
          at.add(first, weight * (data * logarithm<T>(at_least(ratio, tiny)) - residual));
          at.add(second, weight * residual * residual);
          at.set(values, weight * (ratio - one));
        } else if constexpr (Is == Kind::one_plus_ratio) { // divisor
          at.set(values, at_least(one + v / at(a), V{}));
        } else if constexpr (Is == Kind::multiply) { // estimate; least
          at.set(a, at_least(at(a) * v, p));
        } else if constexpr (Is == Kind::extrapolate) { // estimate, leap; least, bend
          const V ratio = at(b) * v, leap = (ratio + q) / (ratio * q + one);
          at.set(b, leap);
          at.set(a, at_least(at(a) * v * leap, p));
        }
      });
  if constexpr (Is == Kind::misfit || Is == Kind::inner || Is == Kind::combine ||
                Is == Kind::poisson)
    sums[0] += total<T>(first);
  if constexpr (Is == Kind::poisson)
    sums[1] += total<T>(second);
}

template <class T, int... Each>
INLINE auto runner_of(Kind kind, std::integer_sequence<int, Each...>) {
  static constexpr decltype(&run_stage<Kind::store, T>) runners[] = {run_stage<Kind(Each), T>...};
  return runners[int(kind)];
}

template <class T>
void finish(const Chain<T> &chain, T *values, Index start, Index count, Index ahead, Sums &sums) {
  constexpr std::make_integer_sequence<int, int(Kind::extrapolate) + 1> kinds;
  // A piece stays in the innermost cache, and its sums are short enough for single precision.
  constexpr Index piece = 4096 / sizeof(T);
  for (int number = 0; ahead && number < chain.count; number++)
    for (const T *array : chain.stages[number].arrays)
      if (array)
        prefetch(array + start + ahead, count);
  for (Index done = 0; done < count; done += piece)
    for (int number = 0; number < chain.count; number++)
      runner_of<T>(chain.stages[number].kind,
                   kinds)(chain.stages[number], values + done, start + done,
                          count - done < piece ? count - done : piece, sums.of[number]);
}

} // namespace
} // namespace deconvcli
