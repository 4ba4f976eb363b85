// What the kernels are given, and the table through which an instruction set's are called.
//
// kernels.cpp is compiled once for each instruction set. It shares only these plain structures with
// the rest, so the linker can never pick a function that the processor cannot run.
#pragma once

#include <cstddef>

namespace deconvcli {

using Index = std::ptrdiff_t;

// Pointwise work. operators/stages.py says what each kind does, and with which operands.
enum class Kind {
  store,
  misfit,
  inner,
  combine,
  ratio,
  poisson,
  one_plus_ratio,
  multiply,
  extrapolate
};

constexpr int most_stages = 4;
constexpr int sums_per_stage = 2;

template <class T> struct Stage {
  Kind kind;
  T *arrays[3]; // null where absent
  T numbers[2];
};

template <class T> struct Chain {
  Stage<T> stages[most_stages];
  int count;
};

struct Sums {
  double of[most_stages][sums_per_stage];
};

// A transform's passes, from the longest span to a span of one.
template <class T> struct Pass {
  int radix;
  Index span;
  const T *twiddles;
};

template <class T> struct Line {
  Index size;
  int count;
  Pass<T> passes[24];
};

// A plane of a tile holds pairs of vectors: one real tile's samples, and another's as their
// imaginary parts. It is cut into strips one vector wide, each `pitch` pairs long.
template <class T> struct Plane {
  T *columns;
  Index pitch, strips;
  const Line<T> *down, *across;
};

// Where a tile's samples come from. A negative index stands for zero.
constexpr Index nowhere = -1, scattered = -2;
template <class T> struct Sources {
  const T *plane; // null for zeros
  const Index *rows, *columns;
  const Index *strips; // each one's first column, if its columns follow each other
  Index row_length;
};

// Up to four taps that lie one stride apart, the first at `offset`.
constexpr int taps_per_group = 4;
template <class T> struct Taps {
  Index offset;
  T weights[taps_per_group];
};

// The groups of one tap, of two, and so on.
template <class T> struct Filter {
  const Taps<T> *first[taps_per_group], *last[taps_per_group];
  Index stride;
};

// The samples from `first` to `last`, both whole vectors. The weight of sample i is at offset + i.
struct Run {
  Index first, last, offset;
};

// How the cosine coefficients of a window are shrunk. Its sizes are powers of two.
constexpr int longest_window = 32, most_coefficients = 512;
template <class T> struct Shrinkage {
  int sizes[3];
  const T *table;     // √2 cos(π (2k + 1) (2j + 1) / 4h) at (h + k) h + j
  const T *variances; // of each coefficient's noise, where the level is one
};

template <class T> struct Layers {
  T *noisy, *pilot, *sum; // the pilot is null where there is none
};

// Parts of an array with their rims, one in each lane. The sums and weights start as zeros.
template <class T> struct Bricks {
  Index shape[3];
  Layers<T> whole, planes, rows; // as they are, transformed along z, and along y too
  T *level, *weights;
};

// A row is fetched into the cache while the one so far before it is worked on.
constexpr Index rows_ahead = 3;
// A direct product makes this many vectors at once.
constexpr int block = 8;
// The transforms along z take this many neighbouring lines at once.
constexpr int depth_lines = 4;

template <class T> struct Kernels {
  Index lanes;

  // `values` are the samples from flat index `at` on. They may be overwritten. The samples
  // that are `ahead` further on will soon follow, unless that is 0.
  void (*finish)(const Chain<T> &, T *values, Index at, Index count, Index ahead, Sums &);

  // `block` vectors one stride apart, for each of `count` places that are `step` apart.
  void (*correlate)(const Filter<T> &, const T *from, T *to, Index count, Index step);

  // Each run's weighted sum of `from`; and the transpose, added to the samples from `low` to
  // `high`.
  void (*collect)(const Run *, Index count, const T *weights, const T *from, T *to);
  void (*spread)(const Run *, Index count, const T *weights, const T *from, Index low, Index high,
                 T *to);

  // Rows of the real tile and of the imaginary one.
  void (*gather)(const Plane<T> &, const Sources<T> *both, Index first, Index last);
  void (*copy_row)(const Plane<T> &, Index row, Index count, T *real, T *imaginary);
  void (*transform_strip)(const Plane<T> &, Index strip, bool forward);

  // A band is `lanes` rows, turned so that each vector holds one column of them.
  void (*band_forward)(const Plane<T> &, Index band, T *line);
  void (*band_inverse)(const Plane<T> &, Index band, T *line);
  void (*band_filter)(const Plane<T> &, Index band, T *line, const T *transfer, bool conjugate);

  // Along z, through planes that are `pitch` pairs apart. Only those that are `live` are read, and
  // only the first `kept` are written. Without a `transfer`, the transforms stay in `lines`.
  void (*depth_filter)(const Line<T> &, T *volume, Index pitch, const char *live, Index kept,
                       T *lines, const T *transfer, bool conjugate);

  // A spectrum's sections, `step` apart, one in each lane of the real and imaginary parts.
  void (*transform_line)(const Line<T> &, T *line);
  void (*sections_filter)(const Line<T> &, const T *from, T *to, Index step, T *line,
                          const T *transfer, bool conjugate);

  // Inside the rims, leaves the weighted sum of all windows over each sample, and their weight.
  void (*shrink)(const Shrinkage<T> &, const Bricks<T> &);
};

struct InstructionSet {
  const char *name;
  Kernels<float> in_single;
  Kernels<double> in_double;
};

extern const InstructionSet baseline, avx2, avx512;

} // namespace deconvcli
