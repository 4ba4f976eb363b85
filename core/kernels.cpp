// The inner loops, compiled for the instruction set that INSTRUCTION_SET names.
#include "butterflies.h"
#include "cosines.h"
#include "stages.h"

namespace deconvcli {
namespace {

// Each vector that is loaded serves up to four outputs, so the arithmetic sets the pace.
template <int Count, class T>
INLINE void add_groups(Vector<T> *sums, const Filter<T> &filter, const T *from) {
  const Index stride = filter.stride;
  for (const Taps<T> *taps = filter.first[Count - 1]; taps < filter.last[Count - 1]; taps++) {
    Vector<T> weights[Count];
    FOR_UNROLLED (int tap = 0; tap < Count; tap++)
      weights[tap] = all(taps->weights[tap]);
    FOR_UNROLLED (int at = 0; at < block + Count - 1; at++) {
      const Vector<T> v = load(from + taps->offset + at * stride);
      FOR_UNROLLED (int tap = 0; tap < Count; tap++) {
        if (at >= tap && at - tap < block)
          sums[at - tap] += weights[tap] * v;
      }
    }
  }
}

template <class T>
void correlate(const Filter<T> &filter, const T *from, T *to, Index count, Index step) {
  const Index stride = filter.stride;
  for (Index place = 0; place < count; place++, from += step, to += step) {
    Vector<T> sums[block] = {};
    add_groups<4>(sums, filter, from);
    add_groups<3>(sums, filter, from);
    add_groups<2>(sums, filter, from);
    add_groups<1>(sums, filter, from);
    FOR_UNROLLED (int at = 0; at < block; at++)
      store(to + at * stride, sums[at]);
  }
}

template <class T>
void collect(const Run *runs, Index count, const T *weights, const T *from, T *to) {
  for (const Run *run = runs; run < runs + count; run++) {
    Vector<T> even = {}, odd = {};
    Index at = run->first;
    for (; at + lanes<T> < run->last; at += 2 * lanes<T>) {
      even += load(weights + (run->offset + at)) * load(from + at);
      odd += load(weights + (run->offset + at + lanes<T>)) * load(from + at + lanes<T>);
    }
    if (at < run->last)
      even += load(weights + (run->offset + at)) * load(from + at);
    *to++ = T(total<T>(even + odd));
  }
}

template <class T>
void spread(const Run *runs, Index count, const T *weights, const T *from, Index low, Index high,
            T *to) {
  for (const Run *run = runs; run < runs + count; run++) {
    const Vector<T> value = all(*from++);
    const Index last = run->last < high ? run->last : high, offset = run->offset;
    for (Index at = run->first > low ? run->first : low; at < last; at += lanes<T>)
      store(to + (at - low), load(to + (at - low)) + value * load(weights + (offset + at)));
  }
}

// One row of a tile in its input.
template <class T> struct Row {
  const T *line, *coming;
  const Index *starts, *columns;

  INLINE Row(const Sources<T> &sources, Index row, Index later)
      : line(at(sources, row)), coming(at(sources, later) ? at(sources, later) : line),
        starts(sources.strips), columns(sources.columns) {}

  static INLINE const T *at(const Sources<T> &sources, Index row) {
    const bool is_there = sources.plane && sources.rows[row] >= 0;
    return is_there ? sources.plane + sources.rows[row] * sources.row_length : nullptr;
  }

  INLINE void copy(Index strip, T *to) const {
    const Index start = line ? starts[strip] : nowhere;
    if (__builtin_expect(start >= 0, 1)) {
      prefetch(coming + start, 1);
      store(to, load(line + start));
    } else if (start == nowhere) {
      store(to, Vector<T>{});
    } else {
      for (Index lane = 0; lane < lanes<T>; lane++) {
        const Index column = columns[strip * lanes<T> + lane];
        to[lane] = column < 0 ? 0 : line[column];
      }
    }
  }
};

template <class T>
void gather(const Plane<T> &plane, const Sources<T> *both, Index first, Index last) {
  const Index strips = plane.strips, apart = plane.pitch * pair_size<T>;
  for (Index row = first; row < last; row++) {
    const Index later = row + rows_ahead < last ? row + rows_ahead : row;
    const Row<T> real(both[0], row, later), imaginary(both[1], row, later);
    T *to = plane.columns + row * pair_size<T>;
    for (Index strip = 0; strip < strips; strip++, to += apart) {
      real.copy(strip, to);
      imaginary.copy(strip, to + lanes<T>);
      prefetch(to + 2 * pair_size<T>, pair_size<T>);
    }
  }
}

template <class T>
void copy_row(const Plane<T> &plane, Index row, Index count, T *real, T *imaginary) {
  const T *from = plane.columns + row * pair_size<T>;
  const Index apart = plane.pitch * pair_size<T>;
  for (Index column = 0; column < count; column += lanes<T>, from += apart) {
    store(real + column, load(from));
    store(imaginary + column, load(from + lanes<T>));
    prefetch(from + 2 * pair_size<T>, pair_size<T>);
  }
}

template <class T> void transform_line(const Line<T> &plan, T *line) {
  forward(plan, line, plan.count);
}

template <class T> void transform_strip(const Plane<T> &plane, Index strip, bool is_forward) {
  T *line = plane.columns + strip * plane.pitch * pair_size<T>;
  (is_forward ? forward<T> : inverse<T>)(*plane.down, line, plane.down->count);
}

template <bool ToLine, class T> void turn_band(const Plane<T> &plane, Index band, T *line) {
  constexpr Index square = lanes<T> * pair_size<T>;
  const Index strips = plane.strips, apart = plane.pitch * pair_size<T>;
  T *columns = plane.columns + band * square;
  for (Index strip = 0; strip < strips; strip++, columns += apart, line += square) {
    T *from = ToLine ? columns : line, *to = ToLine ? line : columns;
    turn(from, pair_size<T>, to, pair_size<T>);
    turn(from + lanes<T>, pair_size<T>, to + lanes<T>, pair_size<T>);
  }
}

template <class T> void band_forward(const Plane<T> &plane, Index band, T *line) {
  turn_band<true>(plane, band, line);
  forward(*plane.across, line, plane.across->count);
}

template <class T> void band_inverse(const Plane<T> &plane, Index band, T *line) {
  inverse(*plane.across, line, plane.across->count);
  turn_band<false>(plane, band, line);
}

template <class T>
void band_filter(const Plane<T> &plane, Index band, T *line, const T *transfer, bool conjugate) {
  turn_band<true>(plane, band, line);
  convolve<false>(*plane.across, line, transfer, conjugate);
  turn_band<false>(plane, band, line);
}

template <class T>
void depth_filter(const Line<T> &plan, T *volume, Index pitch, const char *live, Index kept,
                  T *lines, const T *transfer, bool conjugate) {
  constexpr Index pair = pair_size<T>, piece = depth_lines * pair;
  const Index depth = plan.size, length = depth * pair;
  for (Index z = 0; z < depth; z++) {
    const T *from = volume + z * pitch * pair;
    const bool is_live = live[z];
    FOR_UNROLLED (Index k = 0; k < depth_lines; k++) {
      store_pair(lines + k * length + z * pair, is_live ? load_pair(from + k * pair) : Pair<T>{});
    }
    // No processor follows so many streams by itself.
    if (is_live)
      prefetch(from + piece, piece);
  }
  for (Index k = 0; k < depth_lines; k++) {
    if (transfer)
      convolve<false>(plan, lines + k * length, transfer + k * length, conjugate);
    else
      forward(plan, lines + k * length, plan.count);
  }
  for (Index z = 0; z < kept; z++) {
    FOR_UNROLLED (Index k = 0; k < depth_lines; k++) {
      store_pair(volume + (z * pitch + k) * pair, load_pair(lines + k * length + z * pair));
    }
  }
}

template <class T>
void sections_filter(const Line<T> &plan, const T *from, T *to, Index step, T *line,
                     const T *transfer, bool conjugate) {
  constexpr Index pair = pair_size<T>;
  for (Index part = 0; part < pair; part += lanes<T>)
    for (Index at = 0; at < plan.size; at += lanes<T>)
      turn(from + part * step + at, step, line + at * pair + part, pair);
  convolve<true>(plan, line, transfer, conjugate);
  // What has not wrapped round is at the end of a convolution, and the start of a correlation.
  const T *valid = conjugate ? line : line + (plan.size - step) * pair;
  for (Index part = 0; part < pair; part += lanes<T>)
    for (Index at = 0; at < step; at += lanes<T>)
      turn(valid + at * pair + part, pair, to + part * step + at, step);
}

template <class T>
constexpr Kernels<T> kernels = {
    lanes<T>,       finish<T>,       correlate<T>,       collect<T>,         spread<T>,
    gather<T>,      copy_row<T>,     transform_strip<T>, band_forward<T>,    band_inverse<T>,
    band_filter<T>, depth_filter<T>, transform_line<T>,  sections_filter<T>, shrink<T>};

} // namespace

#define QUOTED(name) #name
#define NAME_OF(name) QUOTED(name)
const InstructionSet INSTRUCTION_SET = {NAME_OF(INSTRUCTION_SET), kernels<float>, kernels<double>};

} // namespace deconvcli
