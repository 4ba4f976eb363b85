// A spectrum's response that changes along it: each sample of x spreads over a run of the data.
#pragma once

#include "product.h"

namespace deconvcli {

// The runs, without their zero ends, and widened to whole vectors of the data. The product and its
// transpose both stream through this one copy.
template <class T> struct Runs {
  const Kernels<T> &kernels;
  const Index outputs, taps, shift;
  std::vector<Run> runs;
  Buffer<T> weights;

  // Row j of `band` starts at sample j + shift of the data.
  Runs(const Kernels<T> &kernels, const T *band, Index rows, Index taps, Index shift, Index outputs)
      : kernels(kernels), outputs(outputs), taps(taps), shift(shift) {
    std::vector<std::pair<Index, Index>> spans;
    Index size = 0;
    for (Index j = 0; j < rows; j++) {
      Index low = std::clamp<Index>(j + shift, 0, outputs);
      Index high = std::clamp<Index>(j + shift + taps, low, outputs);
      const Index origin = j * taps - j - shift;
      while (low < high && band[origin + low] == 0)
        low++;
      while (low < high && band[origin + high - 1] == 0)
        high--;
      spans.emplace_back(low, high);
      const Index first = low / kernels.lanes * kernels.lanes;
      runs.push_back({first, low < high ? rounded_up(high, kernels.lanes) : first, size - first});
      size += runs.back().last - first;
    }
    weights = Buffer<T>(size);
    for (Index j = 0; j < rows; j++)
      for (Index i = spans[j].first; i < spans[j].second; i++)
        weights.data()[runs[j].offset + i] = band[j * taps + i - j - shift];
  }
};

template <class T> class Varying final : public Product<T> {
  using Product<T>::kernels;
  static constexpr Index piece = 1024;
  std::shared_ptr<Runs<T>> band;
  bool is_transposed;
  Buffer<T> padded;

  static Axes axes_of(const Runs<T> &band, bool is_transposed) {
    const Axis single{1, 1, 0, 1, 1, Edge::zero};
    const Index rows = Index(band.runs.size());
    const Index inputs = is_transposed ? band.outputs : rows;
    return {single, single, {inputs, is_transposed ? rows : band.outputs, 0, 1, piece, Edge::zero}};
  }

public:
  Varying(const std::shared_ptr<Runs<T>> &band, bool is_transposed)
      : Product<T>(band->kernels, axes_of(*band, is_transposed)), band(band),
        is_transposed(is_transposed), padded(rounded_up(band->outputs, kernels.lanes)) {}

  Sums apply(const T *x, const Chain<T> &chain, const Team &team) override {
    const Axis &axis = this->axes[2];
    if (is_transposed)
      std::copy_n(x, axis.inputs, padded.data());
    this->reserve_scratch(std::min<Index>(team.threads, axis.tiles()), piece);
    Ledger ledger(axis.tiles());
    team.run(axis.tiles(), [&](Index task, int worker) {
      T *const values = this->scratch[worker].data();
      const Index at = task * piece, count = axis.outputs_from(at);
      if (is_transposed) {
        kernels.collect(&band->runs[at], count, band->weights.data(), padded.data(), values);
      } else {
        const Index first = std::clamp<Index>(at - band->shift - band->taps + 1, 0, axis.inputs);
        const Index last = std::clamp<Index>(at + count - band->shift, first, axis.inputs);
        std::fill_n(values, piece, T(0));
        kernels.spread(band->runs.data() + first, last - first, band->weights.data(), x + first, at,
                       at + piece, values);
      }
      Sums sums{};
      kernels.finish(chain, values, at, count, 0, sums);
      ledger[task] = sums;
    });
    return ledger.total();
  }
};

} // namespace deconvcli
