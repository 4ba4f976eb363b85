// Shrinking the cosine coefficients of every window of a brick, with one brick in each lane.
//
// The transform is separable, so overlapping windows share most of it: the planes of a window are
// transformed once for all windows that lie in them, and so are its rows.
#pragma once

#include "vectors.h"

namespace deconvcli {
namespace {

// The cosine transform of N values, times √N. The even half is that of the mirrored sums.
template <int N, class T> INLINE void to_cosines(const T *table, Vector<T> *values) {
  if constexpr (N > 1) {
    constexpr int half = N / 2;
    Vector<T> sums[half], differences[half];
    FOR_UNROLLED (int j = 0; j < half; j++) {
      sums[j] = values[j] + values[N - 1 - j];
      differences[j] = values[j] - values[N - 1 - j];
    }
    to_cosines<half>(table, sums);
    FOR_UNROLLED (Index k = 0; k < half; k++) {
      const T *row = table + (half + k) * half;
      Vector<T> odd = row[0] * differences[0];
      FOR_UNROLLED (int j = 1; j < half; j++)
        odd += row[j] * differences[j];
      values[2 * k] = sums[k];
      values[2 * k + 1] = odd;
    }
  }
}

// The transpose, which is N times the inverse.
template <int N, class T> INLINE void from_cosines(const T *table, Vector<T> *values) {
  if constexpr (N > 1) {
    constexpr int half = N / 2;
    Vector<T> even[half], odd[half];
    FOR_UNROLLED (Index k = 0; k < half; k++) {
      even[k] = values[2 * k];
      odd[k] = values[2 * k + 1];
    }
    from_cosines<half>(table, even);
    FOR_UNROLLED (Index j = 0; j < half; j++) {
      const T *row = table + (half + j) * half;
      Vector<T> part = row[0] * odd[0];
      FOR_UNROLLED (int k = 1; k < half; k++)
        part += row[k] * odd[k];
      values[j] = even[j] + part;
      values[N - 1 - j] = even[j] - part;
    }
  }
}

// Calls `work` with the size as a constant.
template <int N = longest_window, class Work> INLINE void with_size(int size, Work work) {
  if constexpr (N == 1)
    work(std::integral_constant<int, 1>{});
  else if (size == N)
    work(std::integral_constant<int, N>{});
  else
    with_size<N / 2>(size, work);
}

template <int N, class T> INLINE void load_line(const T *from, Index apart, Vector<T> *values) {
  FOR_UNROLLED (Index j = 0; j < N; j++)
    values[j] = load(from + j * apart);
}

template <class T> INLINE void add_to(T *to, Vector<T> v) { store(to, load(to) + v); }

// Across `size` layers of `length` numbers, which follow each other.
template <class T>
void transform_layers(const T *table, int size, Index length, const T *from, T *to) {
  with_size(size, [&](auto constant) {
    constexpr int n = decltype(constant)::value;
    for (Index at = 0; at < length; at += lanes<T>) {
      Vector<T> values[n];
      load_line<n>(from + at, length, values);
      to_cosines<n>(table, values);
      FOR_UNROLLED (Index k = 0; k < n; k++)
        store(to + k * length + at, values[k]);
    }
  });
}

// The way back, which adds to `to` and leaves zeros in `from`.
template <class T> void restore_layers(const T *table, int size, Index length, T *from, T *to) {
  with_size(size, [&](auto constant) {
    constexpr int n = decltype(constant)::value;
    for (Index at = 0; at < length; at += lanes<T>) {
      Vector<T> values[n];
      load_line<n>(from + at, length, values);
      from_cosines<n>(table, values);
      FOR_UNROLLED (Index j = 0; j < n; j++) {
        add_to(to + j * length + at, values[j]);
        store(from + j * length + at, Vector<T>{});
      }
    }
  });
}

// The windows of one row. `rows` has a row for each frequency of the other axes.
template <int N, bool HasPilot, class T>
void shrink_row(const Shrinkage<T> &rule, Index length, const Layers<T> &rows, const T *level,
                T *weights) {
  const Index count = Index(rule.sizes[0]) * rule.sizes[1];
  for (Index at = 0; at + N * lanes<T> <= length; at += lanes<T>) {
    Vector<T> kept[most_coefficients], noise = {};
    const Vector<T> loudness = load(level + at);
    for (Index row = 0; row < count; row++) {
      Vector<T> values[N], guide[N];
      load_line<N>(rows.noisy + row * length + at, lanes<T>, values);
      to_cosines<N>(rule.table, values);
      if constexpr (HasPilot) {
        load_line<N>(rows.pilot + row * length + at, lanes<T>, guide);
        to_cosines<N>(rule.table, guide);
      }
      FOR_UNROLLED (Index k = 0; k < N; k++) {
        const Vector<T> variance = rule.variances[row * N + k] * loudness;
        Vector<T> gain;
        if constexpr (HasPilot) {
          gain = guide[k] * guide[k] / (guide[k] * guide[k] + variance);
        } else {
          gain = at_least(T(2) * values[k] * values[k] / variance - T(1.5), Vector<T>{});
          gain = gain < T(1) ? gain : all(T(1));
        }
        if (k == 0 && row == 0)
          gain = all(T(1));
        noise += gain * gain * variance;
        kept[row * N + k] = gain * values[k];
      }
    }
    const Vector<T> weight = T(1) / noise;
    store(weights + at, weight);
    for (Index row = 0; row < count; row++) {
      Vector<T> values[N];
      FOR_UNROLLED (Index k = 0; k < N; k++)
        values[k] = kept[row * N + k];
      from_cosines<N>(rule.table, values);
      FOR_UNROLLED (Index j = 0; j < N; j++)
        add_to(rows.sum + row * length + at + j * lanes<T>, weight * values[j]);
    }
  }
}

// Each of the layers from `size` - 1 on becomes its sum with the `size` - 1 before it.
template <class T> void sum_back(T *values, int size, Index apart, Index length) {
  for (Index at = length - lanes<T>; size > 1 && at >= (size - 1) * apart; at -= lanes<T>) {
    Vector<T> sum = {};
    for (Index j = 0; j < size; j++)
      sum += load(values + at - j * apart);
    store(values + at, sum);
  }
}

template <class T> void shrink(const Shrinkage<T> &rule, const Bricks<T> &bricks) {
  const auto [deep, high, wide] = rule.sizes;
  const Index row = bricks.shape[2] * lanes<T>, plane = bricks.shape[1] * row;
  const Index middle = deep / 2 * plane + high / 2 * row + wide / 2 * lanes<T>;
  const Layers<T> &whole = bricks.whole, &rows = bricks.rows;
  const Layers<T> &planes = deep > 1 ? bricks.planes : whole;
  for (Index z = 0; z + deep <= bricks.shape[0]; z++) {
    if (deep > 1) {
      transform_layers(rule.table, deep, plane, whole.noisy + z * plane, planes.noisy);
      if (whole.pilot)
        transform_layers(rule.table, deep, plane, whole.pilot + z * plane, planes.pilot);
    }
    for (Index y = 0; y + high <= bricks.shape[1]; y++) {
      const Index corner = z * plane + y * row, first = deep > 1 ? y * row : corner;
      for (Index k = 0; k < deep; k++) {
        const Index from = first + k * plane, to = k * high * row;
        transform_layers(rule.table, high, row, planes.noisy + from, rows.noisy + to);
        if (whole.pilot)
          transform_layers(rule.table, high, row, planes.pilot + from, rows.pilot + to);
      }
      with_size(wide, [&](auto constant) {
        constexpr int n = decltype(constant)::value;
        (whole.pilot ? shrink_row<n, true, T>
                     : shrink_row<n, false, T>)(rule, row, rows, bricks.level + corner + middle,
                                                bricks.weights + corner);
      });
      for (Index k = 0; k < deep; k++)
        restore_layers(rule.table, high, row, rows.sum + k * high * row,
                       planes.sum + first + k * plane);
    }
    if (deep > 1)
      restore_layers(rule.table, deep, plane, planes.sum, whole.sum + z * plane);
  }
  const Index length = bricks.shape[0] * plane;
  sum_back(bricks.weights, wide, lanes<T>, length);
  sum_back(bricks.weights, high, row, length);
  sum_back(bricks.weights, deep, plane, length);
}

} // namespace
} // namespace deconvcli
