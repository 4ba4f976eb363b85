// What all forms of a product share: their geometry, their memory and their sums.
#pragma once

#include "team.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>
#include <new>
#include <sys/mman.h>
#include <vector>

namespace deconvcli {

constexpr Index pieces(Index size, Index piece) { return (size + piece - 1) / piece; }
constexpr Index rounded_up(Index size, Index multiple) { return pieces(size, multiple) * multiple; }

// What the input is beyond its ends.
enum class Edge { zero, wrap, mirror };

// Output i reads the inputs from i + start to i + start + taps - 1. A tile has `step` outputs.
struct Axis {
  Index inputs, outputs, start, taps, step;
  Edge edge;

  Index tiles() const { return pieces(outputs, step); }
  Index outputs_from(Index first) const { return std::min(step, outputs - first); }

  Index source(Index at) const {
    if (at >= 0 && at < inputs)
      return at;
    if (edge == Edge::zero)
      return nowhere;
    const Index period = edge == Edge::wrap ? inputs : 2 * inputs;
    at = (at % period + period) % period;
    return at < inputs ? at : period - 1 - at;
  }

  // `count` samples of a line from `first` on, which may lie beyond its ends.
  template <class T> void copy(const T *line, Index first, Index count, T *to) const {
    const Index low = std::clamp<Index>(-first, 0, count);
    const Index high = std::clamp<Index>(inputs - first, low, count);
    if (low < high)
      std::copy(line + (first + low), line + (first + high), to + low);
    for (const auto &[begin, end] : {std::pair<Index, Index>{0, low}, {high, count}}) {
      if (edge == Edge::zero)
        std::fill(to + begin, to + end, T(0));
      else
        for (Index at = begin; at < end; at++)
          to[at] = line[source(first + at)];
    }
  }
};

using Axes = std::array<Axis, 3>;

// Zeros that start on a cache line.
template <class T> class Buffer {
  static constexpr std::size_t line = 64, huge_page = 1U << 21U;
  std::unique_ptr<void, decltype(&std::free)> memory{nullptr, std::free};
  T *start = nullptr;

public:
  Buffer() = default;
  explicit Buffer(Index count) {
    const std::size_t bytes = count * sizeof(T), alignment = bytes < huge_page ? line : huge_page;
    std::size_t room = bytes + alignment;
    memory.reset(std::calloc(room, 1));
    void *aligned = memory.get();
    if (!aligned)
      throw std::bad_alloc();
    start = static_cast<T *>(std::align(alignment, bytes, aligned, room));
#ifdef MADV_HUGEPAGE
    if (alignment == huge_page)
      madvise(start, bytes, MADV_HUGEPAGE);
#endif
  }
  T *data() const { return start; }
};

// Each task has sums of its own, and they are added in order, whichever threads made them.
class Ledger {
  std::vector<Sums> each;

public:
  explicit Ledger(Index tasks) : each(tasks, Sums{}) {}
  Sums &operator[](Index task) { return each[task]; }

  Sums total() const {
    Sums all{};
    for (const Sums &sums : each)
      for (int stage = 0; stage < most_stages; stage++)
        for (int k = 0; k < sums_per_stage; k++)
          all.of[stage][k] += sums.of[stage][k];
    return all;
  }
};

// A Toeplitz product, whose output goes through a chain of stages. One call at a time may use it.
template <class T> class Product {
protected:
  const Kernels<T> &kernels;
  std::vector<Buffer<T>> scratch;

  void reserve_scratch(Index workers, Index size) {
    while (Index(scratch.size()) < workers)
      scratch.emplace_back(size);
  }

public:
  const Axes axes;

  Product(const Kernels<T> &kernels, const Axes &axes) : kernels(kernels), axes(axes) {}
  virtual ~Product() = default;
  virtual Sums apply(const T *x, const Chain<T> &chain, const Team &team) = 0;
};

} // namespace deconvcli
