// deconvcli.operators._core. Python plans a product; this checks what it is given, and runs it.
#include "direct.h"
#include "sections.h"
#include "tiles.h"
#include "varying.h"
#include "windows.h"

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

namespace nb = nanobind;

namespace deconvcli {
namespace {

void require(bool holds, const char *fault) {
  if (!holds)
    throw std::invalid_argument(fault);
}

// Those that this processor can run, the best last.
std::vector<const InstructionSet *> available() {
  std::vector<const InstructionSet *> sets{&baseline};
#ifdef WITH_AVX
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    sets.push_back(&avx2);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
      sets.push_back(&avx512);
  }
#endif
  return sets;
}

Team team_of(int threads) {
  require(threads > 0, "there must be a thread");
  return {threads, [] {
            const nb::gil_scoped_acquire held;
            if (PyErr_CheckSignals())
              throw nb::python_error();
          }};
}

template <class T> using Values = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;
template <class T> using Operand = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using GivenAxes = std::array<std::tuple<Index, Index, Index, Index, Index, Edge>, 3>;

Axes checked(const GivenAxes &given) {
  Axes axes{};
  for (int number = 0; number < 3; number++) {
    const auto [inputs, outputs, start, taps, step, edge] = given[number];
    require(std::min({inputs, outputs, taps, step}) > 0, "an axis is empty");
    axes[number] = {inputs, outputs, start, taps, step, edge};
  }
  return axes;
}

template <class T> std::vector<T> copied(const Values<T> &values) {
  return {values.data(), values.data() + values.size()};
}

// A stage with the arrays that it keeps alive, and the sums of its latest run.
template <class T> struct HeldStage {
  Stage<T> stage;
  std::vector<Operand<T>> arrays;
  Index size = 0;
  std::array<double, sums_per_stage> sums{};

  HeldStage(Kind kind, const nb::tuple &operands, std::array<double, 2> numbers)
      : stage{kind, {}, {T(numbers[0]), T(numbers[1])}} {
    require(operands.size() <= 3, "a stage has three arrays at most");
    for (std::size_t number = 0; number < operands.size(); number++) {
      if (operands[number].is_none())
        continue;
      const auto &array = arrays.emplace_back(nb::cast<Operand<T>>(operands[number], false));
      require(array.size() == arrays[0].size(), "a stage's arrays differ in size");
      stage.arrays[number] = array.data();
      size = Index(array.size());
    }
    require((stage.arrays[0] || kind == Kind::misfit) &&
                (stage.arrays[1] || kind != Kind::extrapolate),
            "a stage lacks an array");
  }
};

// Runs `work` without the GIL, on a chain of the `stages`, and hands them their sums.
template <class T, class Run> void through(const nb::list &stages, Index size, Run work) {
  require(stages.size() <= most_stages, "there are too many stages");
  std::array<HeldStage<T> *, most_stages> held{};
  Chain<T> chain{};
  for (const nb::handle stage : stages) {
    auto &own = nb::cast<HeldStage<T> &>(stage);
    require(own.arrays.empty() || own.size == size, "a stage's arrays have the wrong size");
    held[chain.count] = &own;
    chain.stages[chain.count++] = own.stage;
  }
  const Sums sums = [&] {
    const nb::gil_scoped_release released;
    return work(chain);
  }();
  for (int number = 0; number < chain.count; number++)
    std::copy_n(sums.of[number], sums_per_stage, held[number]->sums.begin());
}

template <class T>
void run_stages(const Kernels<T> &kernels, const Operand<T> &values, const nb::list &stages,
                int threads) {
  constexpr Index piece = 4096;
  const Index size = Index(values.size());
  through<T>(stages, size, [&](const Chain<T> &chain) {
    Ledger ledger(pieces(size, piece));
    team_of(threads).run(pieces(size, piece), [&](Index task, int) {
      const Index at = task * piece;
      Sums sums{};
      kernels.finish(chain, values.data() + at, at, std::min(piece, size - at), 0, sums);
      ledger[task] = sums;
    });
    return ledger.total();
  });
}

template <class T>
void apply(Product<T> &product, const Values<T> &x, const nb::list &stages, int threads) {
  const auto &[deep, down, across] = product.axes;
  require(Index(x.size()) == deep.inputs * down.inputs * across.inputs, "x has the wrong size");
  through<T>(stages, deep.outputs * down.outputs * across.outputs, [&](const Chain<T> &chain) {
    return product.apply(x.data(), chain, team_of(threads));
  });
}

template <class T>
Product<T> *direct(const Kernels<T> &kernels, const GivenAxes &given,
                   const Values<T> &block_weights, const Values<T> &row_weights) {
  const Axes axes = checked(given);
  const Index all = std::max<Index>(Index(block_weights.size()), 1), wide = all / axes[1].taps;
  const Index along = std::max<Index>(Index(row_weights.size()), 1);
  require(all % axes[1].taps == 0 && wide + along - 1 == axes[2].taps && axes[0].taps == 1 &&
              axes[0].inputs == axes[0].outputs,
          "the weights do not match the axes");
  return new Direct<T>(kernels, axes, copied(block_weights), copied(row_weights));
}

template <class T>
Product<T> *sections(const Kernels<T> &kernels, const GivenAxes &given, const Radices &radices,
                     const Values<T> &kernel, bool is_transposed) {
  const Axes axes = checked(given);
  require(Index(kernel.size()) == axes[2].taps && axes[0].outputs * axes[1].outputs == 1,
          "the sections do not match the axes");
  return new Sections<T>(kernels, axes, radices, copied(kernel), is_transposed);
}

template <class T>
std::shared_ptr<Tiling<T>> tiling(const Kernels<T> &kernels, const std::array<Radices, 3> &radices,
                                  const Values<T> &kernel, int threads) {
  require(kernel.ndim() == 3, "the kernel must have three axes");
  const nb::gil_scoped_release released;
  auto made = std::make_shared<Tiling<T>>(kernels, radices);
  Shape taps{};
  for (int axis = 0; axis < 3; axis++) {
    taps[axis] = Index(kernel.shape(axis));
    require(0 < taps[axis] && taps[axis] <= made->shape[axis], "the kernel does not fit in a tile");
  }
  Tiles<T>::set_kernel(made, kernel.data(), taps, team_of(threads));
  return made;
}

template <class T>
Product<T> *tiles(const std::shared_ptr<Tiling<T>> &tiling, const GivenAxes &given,
                  bool is_transposed) {
  const Axes axes = checked(given);
  for (int axis = 0; axis < 3; axis++)
    require(axes[axis].step <= tiling->shape[axis], "a step is longer than a tile");
  return new Tiles<T>(tiling, axes, is_transposed);
}

template <class T>
std::shared_ptr<Runs<T>> runs(const Kernels<T> &kernels, const Values<T> &band, Index shift,
                              Index outputs) {
  require(band.ndim() == 2 && band.size() > 0 && outputs > 0, "the band is empty");
  return std::make_shared<Runs<T>>(kernels, band.data(), Index(band.shape(0)), Index(band.shape(1)),
                                   shift, outputs);
}

template <class T> Product<T> *varying(const std::shared_ptr<Runs<T>> &band, bool is_transposed) {
  return new Varying<T>(band, is_transposed);
}

template <class T>
void shrink(const Kernels<T> &kernels, const GivenAxes &given, const Values<T> &variances,
            const Values<T> &noisy, const std::optional<Values<T>> &pilot, const Values<T> &level,
            const Operand<T> &result, int threads) {
  const Axes axes = checked(given);
  std::size_t size = 1, coefficients = 1;
  for (const Axis &axis : axes) {
    require(axis.taps <= longest_window && (axis.taps & (axis.taps - 1)) == 0 &&
                axis.start == 1 - axis.taps && axis.inputs == axis.outputs &&
                axis.edge != Edge::zero,
            "an axis does not suit windows");
    size *= axis.inputs;
    coefficients *= axis.taps;
  }
  require(coefficients <= most_coefficients && coefficients == variances.size(),
          "the variances do not match the windows");
  require(noisy.size() == size && level.size() == size && result.size() == size &&
              (!pilot || pilot->size() == size),
          "an array has the wrong size");
  const nb::gil_scoped_release released;
  Windows<T>(kernels, axes, copied(variances))
      .shrink(noisy.data(), pilot ? pilot->data() : nullptr, level.data(), result.data(),
              team_of(threads));
}

template <class T> void bind(nb::module_ module) {
  nb::class_<HeldStage<T>>(module, "Stage").def_prop_ro("sums", [](const HeldStage<T> &held) {
    return nb::make_tuple(held.sums[0], held.sums[1]);
  });
  nb::class_<Product<T>>(module, "Product")
      .def("__call__", apply<T>, nb::arg().noconvert(), nb::arg(), nb::arg());
  nb::class_<Tiling<T>>(module, "Tiling").def("product", tiles<T>);
  nb::class_<Runs<T>>(module, "Runs").def("product", varying<T>);
  nb::class_<Kernels<T>>(module, "Kernels")
      .def_ro("lanes", &Kernels<T>::lanes)
      .def_static("stage",
                  [](Kind kind, const nb::tuple &arrays, std::array<double, 2> numbers) {
                    return HeldStage<T>(kind, arrays, numbers);
                  })
      .def("run", run_stages<T>, nb::arg().noconvert(), nb::arg(), nb::arg())
      .def("direct", direct<T>)
      .def("sections", sections<T>)
      .def("runs", runs<T>)
      .def("shrink", shrink<T>, nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
           nb::arg().noconvert(), nb::arg())
      .def("tiling", tiling<T>);
}

} // namespace
} // namespace deconvcli

NB_MODULE(_core, module) {
  using namespace deconvcli;
  nb::set_leak_warnings(false); // Python's caches hold products until the interpreter has gone
  nb::enum_<Edge>(module, "Edge")
      .value("zero", Edge::zero)
      .value("wrap", Edge::wrap)
      .value("mirror", Edge::mirror);
  nb::enum_<Kind>(module, "Kind")
      .value("store", Kind::store)
      .value("misfit", Kind::misfit)
      .value("inner", Kind::inner)
      .value("combine", Kind::combine)
      .value("ratio", Kind::ratio)
      .value("poisson", Kind::poisson)
      .value("one_plus_ratio", Kind::one_plus_ratio)
      .value("multiply", Kind::multiply)
      .value("extrapolate", Kind::extrapolate);
  bind<float>(module.def_submodule("in_single"));
  bind<double>(module.def_submodule("in_double"));
  module.def("instruction_sets", [] {
    nb::dict sets;
    for (const InstructionSet *set : available())
      sets[set->name] = nb::make_tuple<nb::rv_policy::reference>(&set->in_single, &set->in_double);
    return sets;
  });
}
