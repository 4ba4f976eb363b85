// Overlap-save for a spectrum: many short sections are transformed at once, one in each lane.
#pragma once

#include "product.h"
#include "transform.h"

namespace deconvcli {

template <class T> class Sections final : public Product<T> {
  using Product<T>::kernels;
  Transform<T> transform;
  std::vector<T> transfer;
  bool is_transposed;

public:
  // The transposed product correlates with `kernel`, where the other convolves.
  Sections(const Kernels<T> &kernels, const Axes &axes, const Radices &radices,
           const std::vector<T> &kernel, bool is_transposed)
      : Product<T>(kernels, axes), transform(radices), transfer(2 * transform.line.size),
        is_transposed(is_transposed) {
    const Index size = transform.line.size;
    if (size % kernels.lanes || axes[2].step % kernels.lanes ||
        axes[2].step + axes[2].taps - 1 > size)
      throw std::invalid_argument("the sections do not fit their transform");
    const Buffer<T> line(2 * kernels.lanes * size);
    for (Index tap = 0; tap < Index(kernel.size()); tap++)
      line.data()[2 * kernels.lanes * tap] = kernel[tap] / T(size);
    kernels.transform_line(transform.line, line.data());
    for (Index at = 0; at < 2 * size; at++)
      transfer[at] = line.data()[at * kernels.lanes];
  }

  Sums apply(const T *x, const Chain<T> &chain, const Team &team) override {
    const Axis &axis = this->axes[2];
    const Index size = transform.line.size, sections = 2 * kernels.lanes;
    const Index batch = sections * axis.step, read = batch + size - axis.step;
    const Index start = axis.start - (is_transposed ? 0 : size - axis.step - axis.taps + 1);
    const Index tasks = pieces(axis.outputs, batch);
    this->reserve_scratch(std::min<Index>(team.threads, tasks), sections * size + read);
    Ledger ledger(tasks);
    team.run(tasks, [&](Index task, int worker) {
      T *const line = this->scratch[worker].data(), *const values = line + sections * size;
      const Index at = task * batch, first = at + start;
      const bool is_inside = first >= 0 && first + read <= axis.inputs;
      if (!is_inside)
        axis.copy(x, first, read, values);
      kernels.sections_filter(transform.line, is_inside ? x + first : values, values, axis.step,
                              line, transfer.data(), is_transposed);
      Sums sums{};
      kernels.finish(chain, values, at, std::min(batch, axis.outputs - at), 0, sums);
      ledger[task] = sums;
    });
    return ledger.total();
  }
};

} // namespace deconvcli
