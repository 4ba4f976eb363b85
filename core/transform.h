// The passes and twiddle factors of a transform of one length.
#pragma once

#include "kernels.h"

#include <cmath>
#include <stdexcept>
#include <vector>

namespace deconvcli {

using Radices = std::vector<int>;

template <class T> class Transform {
  std::vector<std::vector<T>> twiddles;

public:
  Line<T> line{};

  // The length is the product of the `radices`.
  explicit Transform(const Radices &radices) {
    Index size = 1;
    for (const int radix : radices) {
      if (radix < 1 || radix == 7 || radix > 8 || radices.size() > std::size(line.passes))
        throw std::invalid_argument("there is no such transform");
      size *= radix;
    }
    line.size = size;
    for (const int radix : radices.empty() ? Radices{1} : radices) {
      std::vector<T> &factors = twiddles.emplace_back();
      for (Index j = 0; j < size / radix; j++)
        for (int k = 1; k < radix; k++) {
          const double angle = -2 * M_PI * double(j * k) / double(size);
          factors.insert(factors.end(), {T(std::cos(angle)), T(std::sin(angle))});
        }
      size /= radix;
      line.passes[line.count++] = {radix, size, factors.data()};
    }
  }
  Transform(const Transform &) = delete;
};

} // namespace deconvcli
