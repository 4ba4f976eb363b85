// An array cut into bricks, whose windows are shrunk a vector of bricks at a time.
#pragma once

#include "product.h"

#include <cmath>
#include <utility>

namespace deconvcli {

// An axis's taps are the windows' size, and its step is that of the bricks.
template <class T> class Windows {
  const Kernels<T> &kernels;
  const Axes axes;
  Index shape[3]{}, volume = 1, coefficients = 1;
  std::vector<T> table, variances;

  struct Corner {
    Index z, y, x;
  };

  Corner corner_of(Index brick) const {
    const Index across = axes[2].tiles(), down = axes[1].tiles();
    return {brick / across / down * axes[0].step, brick / across % down * axes[1].step,
            brick % across * axes[2].step};
  }

  void gather(const T *from, Corner corner, T *line, T *to) const {
    const auto &[deep, down, across] = axes;
    for (Index z = 0; z < shape[0]; z++)
      for (Index y = 0; y < shape[1]; y++) {
        const Index row = deep.source(corner.z + deep.start + z) * down.inputs +
                          down.source(corner.y + down.start + y);
        across.copy(from + row * across.inputs, corner.x + across.start, shape[2], line);
        for (Index x = 0; x < shape[2]; x++, to += kernels.lanes)
          *to = line[x];
      }
  }

  void scatter(const T *sums, const T *weights, Corner corner, T *to) const {
    const auto &[deep, down, across] = axes;
    const Index width = across.outputs_from(corner.x), lanes = kernels.lanes;
    for (Index z = 0; z < deep.outputs_from(corner.z); z++)
      for (Index y = 0; y < down.outputs_from(corner.y); y++) {
        Index at =
            (((z - deep.start) * shape[1] + y - down.start) * shape[2] - across.start) * lanes;
        T *row = to + ((corner.z + z) * down.outputs + corner.y + y) * across.outputs + corner.x;
        for (Index x = 0; x < width; x++, at += lanes)
          row[x] = sums[at] / (weights[at] * T(coefficients));
      }
  }

public:
  Windows(const Kernels<T> &kernels, const Axes &axes, std::vector<T> given)
      : kernels(kernels), axes(axes), table(Index(longest_window) * longest_window / 2),
        variances(std::move(given)) {
    for (int axis = 0; axis < 3; axis++) {
      shape[axis] = axes[axis].step + 2 * (axes[axis].taps - 1);
      volume *= shape[axis];
      coefficients *= axes[axis].taps;
    }
    for (T &variance : variances)
      variance *= T(coefficients);
    for (Index half = 1; half < longest_window; half *= 2)
      for (Index k = 0; k < half; k++)
        for (Index j = 0; j < half; j++)
          table[(half + k) * half + j] =
              T(M_SQRT2 * std::cos(M_PI * double((2 * k + 1) * (2 * j + 1)) / double(4 * half)));
  }

  void shrink(const T *noisy, const T *pilot, const T *level, T *result, const Team &team) const {
    const Index lanes = kernels.lanes, bricks = axes[0].tiles() * axes[1].tiles() * axes[2].tiles();
    const Index whole = volume * lanes, planes = whole / shape[0] * axes[0].taps;
    const Index rows = planes / shape[1] * axes[1].taps, tasks = pieces(bricks, lanes);
    const Shrinkage<T> rule{
        {int(axes[0].taps), int(axes[1].taps), int(axes[2].taps)}, table.data(), variances.data()};
    std::vector<Buffer<T>> scratch;
    const Team few{int(std::min<Index>(team.threads, tasks)), team.check_interrupt};
    while (int(scratch.size()) < few.threads)
      scratch.emplace_back(5 * whole + 3 * planes + 3 * rows + shape[2]);

    few.run(tasks, [&](Index task, int worker) {
      T *free = scratch[worker].data();
      const auto take = [&](Index count) { return std::exchange(free, free + count); };
      const auto layers = [&](Index count) {
        return Layers<T>{take(count), pilot ? take(count) : nullptr, take(count)};
      };
      const Bricks<T> own{{shape[0], shape[1], shape[2]},
                          layers(whole),
                          layers(planes),
                          layers(rows),
                          take(whole),
                          take(whole)};
      for (Index lane = 0; lane < lanes; lane++) {
        const Corner corner = corner_of(std::min(task * lanes + lane, bricks - 1));
        gather(noisy, corner, free, own.whole.noisy + lane);
        gather(level, corner, free, own.level + lane);
        if (pilot)
          gather(pilot, corner, free, own.whole.pilot + lane);
      }
      std::fill_n(own.whole.sum, whole, T(0));
      std::fill_n(own.weights, whole, T(0));
      kernels.shrink(rule, own);
      for (Index lane = 0; lane < lanes && task * lanes + lane < bricks; lane++)
        scatter(own.whole.sum + lane, own.weights + lane, corner_of(task * lanes + lane), result);
    });
  }
};

} // namespace deconvcli
