// Overlap-save for images and stacks. Two real tiles are transformed as one complex one, and a
// small one stays in a core's cache from the first pass to the last.
#pragma once

#include "product.h"
#include "transform.h"

namespace deconvcli {

using Shape = std::array<Index, 3>;

// The transfer function on a tile, and the memory that a product and its transpose share.
template <class T> struct Tiling {
  const Kernels<T> &kernels;
  const Transform<T> deep, down, across;
  const Shape shape;
  const Index strips, bands, band_size, strip_pitch, plane_pitch;
  Buffer<T> transfer;
  std::vector<Buffer<T>> scratch, volumes;

  Tiling(const Kernels<T> &kernels, const std::array<Radices, 3> &radices)
      : kernels(kernels), deep(radices[0]), down(radices[1]),
        across(radices[2]), shape{deep.line.size, down.line.size, across.line.size},
        strips(pieces(shape[2], kernels.lanes)), bands(pieces(shape[1], kernels.lanes)),
        // Odd pitches keep neighbouring strips and planes out of each other's cache sets.
        band_size(strips * kernels.lanes), strip_pitch(bands * kernels.lanes + 1),
        plane_pitch((rounded_up(bands * band_size, depth_lines) + depth_lines) | 1),
        transfer(shape[0] * plane_pitch * pair()) {}

  Index pair() const { return 2 * kernels.lanes; }
  bool is_flat() const { return shape[0] == 1; }
  Index columns_size() const { return strips * strip_pitch * pair(); }

  void reserve(Index workers, Index volume_count) {
    const Index lines = std::max(band_size, depth_lines * shape[0]);
    while (Index(scratch.size()) < workers)
      scratch.emplace_back(columns_size() + lines * pair());
    while (!is_flat() && Index(volumes.size()) < volume_count)
      volumes.emplace_back(shape[0] * plane_pitch * pair());
  }

  Plane<T> plane_of(int worker) const {
    return {scratch[worker].data(), strip_pitch, strips, &down.line, &across.line};
  }
  T *lines_of(int worker) const { return scratch[worker].data() + columns_size(); }
};

// Which input each sample of a tile holds, along one axis.
struct TileAxis {
  Index first, count;
  std::vector<Index> sources, strips;

  // The inputs are rolled so that the outputs which did not wrap round come first.
  TileAxis(const Axis &axis, Index number, Index size, Index roll, Index lanes)
      : first(number * axis.step), count(axis.outputs_from(first)),
        sources(rounded_up(size, lanes), nowhere) {
    for (Index j = 0; j < std::min(size, count + axis.taps - 1); j++)
      sources[(j + size - roll % size) % size] = axis.source(first + axis.start + j);
    for (auto at = sources.begin(); at < sources.end(); at += lanes) {
      const auto is_gap = [](Index a, Index b) { return b != (a < 0 ? nowhere : a + 1); };
      strips.push_back(std::adjacent_find(at, at + lanes, is_gap) < at + lanes ? scattered : *at);
    }
  }
};

template <class T> class Tiles final : public Product<T> {
  using Product<T>::kernels;
  using Product<T>::axes;
  using Tile = std::array<const TileAxis *, 3>;
  using Couple = std::array<const Tile *, 2>; // the second may be null

  // With fewer couples of tiles than this for each thread, all threads work on one at a time.
  static constexpr Index least_couples = 4;
  // Nor does each thread get a volume of its own if that has more bytes than this.
  static constexpr Index most_private_bytes = Index(1) << 21;
  static constexpr Index rows_per_task = 32, lines_per_task = 32 * Index(depth_lines);

  std::shared_ptr<Tiling<T>> tiling;
  bool is_transposed;
  std::array<std::vector<TileAxis>, 3> along;
  std::vector<Tile> tiles;

  struct Call {
    const T *x;
    const Chain<T> *chain;
    Couple couple;
    const Team *team; // null if `worker` does it all
    int worker;

    template <class Task> void each(Index tasks, Task task) const {
      if (team)
        return team->run(tasks, task);
      for (Index number = 0; number < tasks; number++)
        task(number, worker);
    }
  };

  const T *plane_in(const T *x, const Tile *tile, Index z) const {
    const Index source = tile ? (*tile)[0]->sources[z] : nowhere;
    return source < 0 ? nullptr : x + source * axes[1].inputs * axes[2].inputs;
  }

  void gather(const Call &call, Index z, const Plane<T> &plane, Index first, Index last) const {
    Sources<T> sources[2];
    for (int part = 0; part < 2; part++) {
      const Tile &tile = *call.couple[call.couple[part] ? part : 0];
      sources[part] = {plane_in(call.x, call.couple[part], z), tile[1]->sources.data(),
                       tile[2]->sources.data(), tile[2]->strips.data(), axes[2].inputs};
    }
    kernels.gather(plane, sources, first, last);
  }

  void scatter(const Call &call, Index z, const Plane<T> &plane, Index first, Index last, T *row,
               Sums &total) const {
    Sums sums = total;
    const Index apart = tiling->band_size, height = z < most(call, 0) ? most(call, 1) : 0;
    for (Index y = first; y < std::min(last, height); y++) {
      kernels.copy_row(plane, y, most(call, 2), row, row + apart);
      for (int part = 0; part < 2 && call.couple[part]; part++) {
        const auto &[deep, down, across] = *call.couple[part];
        const Index line = (deep->first + z) * axes[1].outputs + down->first + y;
        const Index ahead = y + rows_ahead < down->count ? rows_ahead * axes[2].outputs : 0;
        if (z < deep->count && y < down->count)
          kernels.finish(*call.chain, row + part * apart, line * axes[2].outputs + across->first,
                         across->count, ahead, sums);
      }
    }
    total = sums;
  }

  void do_image(const Call &call, Sums *sums) const {
    const Tiling<T> &t = *tiling;
    const Plane<T> plane = t.plane_of(call.worker);
    const Index rows = t.bands * kernels.lanes;
    call.each(pieces(rows, rows_per_task), [&](Index task, int) {
      gather(call, 0, plane, task * rows_per_task, std::min(rows, (task + 1) * rows_per_task));
    });
    call.each(t.strips, [&](Index strip, int) { kernels.transform_strip(plane, strip, true); });
    call.each(t.bands, [&](Index band, int worker) {
      T *const transfer = t.transfer.data() + band * t.band_size * t.pair();
      if (call.chain)
        kernels.band_filter(plane, band, t.lines_of(worker), transfer, is_transposed);
      else
        kernels.band_forward(plane, band, transfer);
    });
    if (!call.chain)
      return;
    call.each(pieces(most(call, 2), kernels.lanes),
              [&](Index strip, int) { kernels.transform_strip(plane, strip, false); });
    call.each(pieces(most(call, 1), rows_per_task), [&](Index task, int worker) {
      scatter(call, 0, plane, task * rows_per_task, (task + 1) * rows_per_task, t.lines_of(worker),
              sums[task]);
    });
  }

  void do_stack(const Call &call, char *live, Sums *sums) const {
    const Tiling<T> &t = *tiling;
    T *const volume = t.volumes[call.worker].data();
    const auto band_in = [&](Index z, Index band) {
      return volume + (z * t.plane_pitch + band * t.band_size) * t.pair();
    };
    call.each(t.shape[0], [&](Index z, int worker) {
      live[z] = plane_in(call.x, call.couple[0], z) || plane_in(call.x, call.couple[1], z) ? 1 : 0;
      if (!live[z])
        return;
      const Plane<T> plane = t.plane_of(worker);
      gather(call, z, plane, 0, t.bands * kernels.lanes);
      for (Index strip = 0; strip < t.strips; strip++)
        kernels.transform_strip(plane, strip, true);
      for (Index band = 0; band < t.bands; band++)
        kernels.band_forward(plane, band, band_in(z, band));
    });

    const Index lines = t.bands * t.band_size, kept = call.chain ? most(call, 0) : 0;
    call.each(pieces(lines, lines_per_task), [&](Index task, int worker) {
      const Index last = std::min(lines, (task + 1) * lines_per_task);
      for (Index line = task * lines_per_task; line < last; line += depth_lines) {
        T *const transfer = t.transfer.data() + line * t.shape[0] * t.pair();
        kernels.depth_filter(t.deep.line, volume + line * t.pair(), t.plane_pitch, live, kept,
                             call.chain ? t.lines_of(worker) : transfer,
                             call.chain ? transfer : nullptr, is_transposed);
      }
    });

    call.each(kept, [&](Index z, int worker) {
      const Plane<T> plane = t.plane_of(worker);
      for (Index band = 0; band < t.bands; band++)
        kernels.band_inverse(plane, band, band_in(z, band));
      for (Index strip = 0; strip < pieces(most(call, 2), kernels.lanes); strip++)
        kernels.transform_strip(plane, strip, false);
      scatter(call, z, plane, 0, t.shape[1], t.lines_of(worker), sums[z]);
    });
  }

  // The outputs along an axis, in the larger tile of the couple.
  static Index most(const Call &call, int axis) {
    const auto &[one, other] = call.couple;
    return std::max((*one)[axis]->count, other ? (*other)[axis]->count : 0);
  }

  // Without a chain, it takes `x` for the kernel, and stores its transform as the transfer
  // function.
  Sums run(const T *x, const Chain<T> *chain, const Team &team) {
    Tiling<T> &t = *tiling;
    const Index count = Index(tiles.size()), couples = pieces(count, 2), depth = t.shape[0];
    const bool is_small = depth * t.plane_pitch * t.pair() * Index(sizeof(T)) <= most_private_bytes;
    const bool is_even = couples % team.threads == 0 || couples >= least_couples * team.threads;
    const bool works_apart = is_small && is_even;
    t.reserve(team.threads, works_apart ? team.threads : 1);

    const Index sums = t.is_flat() ? pieces(t.shape[1], rows_per_task) : depth;
    Ledger ledger(couples * sums);
    std::vector<char> live(team.threads * depth);
    const auto do_couple = [&](Index number, int worker) {
      const Couple couple{&tiles[2 * number],
                          2 * number + 1 < count ? &tiles[2 * number + 1] : nullptr};
      const Call call{x, chain, couple, works_apart ? nullptr : &team, worker};
      if (t.is_flat())
        do_image(call, &ledger[number * sums]);
      else
        do_stack(call, &live[worker * depth], &ledger[number * sums]);
    };
    if (works_apart)
      team.run(couples, do_couple);
    else
      for (Index number = 0; number < couples; number++)
        do_couple(number, 0);
    return ledger.total();
  }

public:
  // The transposed product correlates with the kernel, where the other convolves.
  Tiles(const std::shared_ptr<Tiling<T>> &tiling, const Axes &axes, bool is_transposed)
      : Product<T>(tiling->kernels, axes), tiling(tiling), is_transposed(is_transposed) {
    for (int axis = 0; axis < 3; axis++)
      for (Index number = 0; number < axes[axis].tiles(); number++)
        along[axis].emplace_back(axes[axis], number, tiling->shape[axis],
                                 is_transposed ? 0 : axes[axis].taps - 1, kernels.lanes);
    for (const TileAxis &deep : along[0])
      for (const TileAxis &down : along[1])
        for (const TileAxis &across : along[2])
          tiles.push_back({&deep, &down, &across});
  }

  // `kernel` is no larger than a tile, and is already divided by a tile's size.
  static void set_kernel(const std::shared_ptr<Tiling<T>> &tiling, const T *kernel,
                         const Shape &taps, const Team &team) {
    Axes axes{};
    for (int axis = 0; axis < 3; axis++)
      axes[axis] = {taps[axis], taps[axis], 0, 1, taps[axis], Edge::zero};
    Tiles(tiling, axes, true).run(kernel, nullptr, team);
  }

  Sums apply(const T *x, const Chain<T> &chain, const Team &team) override {
    return run(x, &chain, team);
  }
};

} // namespace deconvcli
