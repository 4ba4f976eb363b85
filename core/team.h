// The threads that share a product's tasks.
#pragma once

#include "kernels.h"

#include <functional>

namespace deconvcli {

using Work = std::function<void(Index task, int worker)>;

struct Team {
  int threads;
  // Called now and then on the caller's own thread. It throws to abandon the work.
  void (*check_interrupt)();

  // Each task is done once, by a worker whose number is below `threads`. `work` must not throw.
  void run(Index tasks, const Work &work) const;
};

} // namespace deconvcli
