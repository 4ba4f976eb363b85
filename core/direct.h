// A direct product on each plane: one pass down the columns, and then one along the rows.
// Each output is accurate relative to itself, and not merely to the largest.
#pragma once

#include "product.h"

namespace deconvcli {

template <class T> class Groups {
  std::array<std::vector<Taps<T>>, taps_per_group> by_count;

public:
  Filter<T> filter{};
  bool is_empty = true;

  // `count` weights `apart` from each other, whose samples are `stride` apart from `offset` on.
  void add(const T *weights, Index count, Index apart, Index offset, Index stride) {
    for (Index first = 0; first < count; first += taps_per_group) {
      const Index last = std::min<Index>(taps_per_group, count - first) - 1;
      Taps<T> taps{offset + first * stride, {}};
      for (Index tap = 0; tap <= last; tap++)
        taps.weights[tap] = weights[(first + tap) * apart];
      by_count[last].push_back(taps);
      filter.first[last] = by_count[last].data();
      filter.last[last] = filter.first[last] + by_count[last].size();
    }
    filter.stride = stride;
    is_empty = false;
  }
};

template <class T> class Direct final : public Product<T> {
  using Product<T>::kernels;
  using Product<T>::axes;
  Groups<T> down, across;
  Index pitch, height, across_taps;

  void do_tile(const T *x, Index z, Index top, Index left, const Chain<T> &chain, T *scratch,
               Sums &sums) const {
    const auto &[depth, rows, columns] = axes;
    const Index lanes = kernels.lanes, count = rows.outputs_from(top);
    const Index width = columns.outputs_from(left), read = width + columns.taps - 1;
    T *const band = scratch + height * pitch, *const finished = band + block * pitch;

    for (Index row = 0; row < count + rows.taps - 1; row++) {
      if (const Index source = rows.source(top + rows.start + row); source < 0)
        std::fill_n(scratch + row * pitch, read, T(0));
      else
        columns.copy(x + (z * rows.inputs + source) * columns.inputs, left + columns.start, read,
                     scratch + row * pitch);
    }
    for (Index row = 0; row < count; row++) {
      T *line = scratch + row * pitch;
      if (!down.is_empty) {
        if (row % block == 0)
          kernels.correlate(down.filter, line, band, pieces(width + across_taps - 1, lanes), lanes);
        line = band + row % block * pitch;
      }
      if (!across.is_empty) {
        kernels.correlate(across.filter, line, finished, pieces(width, block * lanes),
                          block * lanes);
        line = finished;
      }
      const Index at = (z * rows.outputs + top + row) * columns.outputs + left;
      kernels.finish(chain, line, at, width, row + 1 < count ? columns.outputs : 0, sums);
    }
  }

public:
  // The weights are those of a correlation. `block_weights` has a row for each of the rows' taps,
  // and `row_weights` takes up what its columns leave of the columns' taps. Either may be empty.
  Direct(const Kernels<T> &kernels, const Axes &axes, const std::vector<T> &block_weights,
         const std::vector<T> &row_weights)
      : Product<T>(kernels, axes), across_taps(std::max<Index>(Index(row_weights.size()), 1)) {
    const Index lanes = kernels.lanes, line = 64 / sizeof(T);
    // An odd number of cache lines, so that the rows of a block do not evict each other.
    pitch =
        (pieces(rounded_up(axes[2].step, block * lanes) + axes[2].taps + lanes, line) | 1) * line;
    height =
        (block_weights.empty() ? axes[1].step : rounded_up(axes[1].step, block)) + axes[1].taps;
    const Index wide = Index(block_weights.size()) / axes[1].taps;
    for (Index column = 0; column < wide; column++)
      down.add(&block_weights[column], axes[1].taps, wide, column, pitch);
    // Along a row, the taps that are a whole vector apart can share their loads.
    for (Index tap = 0; tap < std::min(lanes, Index(row_weights.size())); tap++)
      across.add(&row_weights[tap], pieces(across_taps - tap, lanes), lanes, tap, lanes);
  }

  Sums apply(const T *x, const Chain<T> &chain, const Team &team) override {
    const Index wide = axes[2].tiles(), each = axes[1].tiles() * wide,
                tasks = axes[0].outputs * each;
    this->reserve_scratch(std::min<Index>(team.threads, tasks), (height + block + 1) * pitch);
    Ledger ledger(tasks);
    team.run(tasks, [&](Index task, int worker) {
      Sums sums{};
      do_tile(x, task / each, task % each / wide * axes[1].step, task % wide * axes[2].step, chain,
              this->scratch[worker].data(), sums);
      ledger[task] = sums;
    });
    return ledger.total();
  }
};

} // namespace deconvcli
