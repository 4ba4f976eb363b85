#include "team.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <pthread.h>
#include <system_error>
#include <thread>
#include <vector>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace deconvcli {
namespace {

using Clock = std::chrono::steady_clock;
// The next product of an iteration comes sooner than a sleeping thread would wake.
constexpr std::chrono::microseconds patience(400);
constexpr std::chrono::milliseconds between_checks(100);

#ifdef __x86_64__
// Subnormal numbers, which some processors take a hundred times as long over, count as zero.
class Flushing {
  unsigned before = _mm_getcsr();

public:
  Flushing() { _mm_setcsr(before | 0x8040U); }
  ~Flushing() { _mm_setcsr(before); }
};

void relax() { _mm_pause(); }
#else
struct Flushing {};
void relax() {}
#endif

// Spins for a few microseconds or until `is_over`, and then gives way to any thread that is ready.
template <class Test> bool is_soon(Test is_over) {
  for (int spin = 0; spin < 200; spin++, relax())
    if (is_over())
      return true;
  std::this_thread::yield();
  return false;
}

void do_task(const Work &work, Index task, int worker) {
  [[maybe_unused]] const Flushing flushing;
  work(task, worker);
}

void check_if_due(const Team &team) {
  thread_local Clock::time_point checked = Clock::now();
  if (Clock::now() - checked > between_checks) {
    team.check_interrupt();
    checked = Clock::now();
  }
}

// Each worker starts on its own share of the tasks, whose data its cache may still hold from the
// last product, and then helps the others.
class Job {
  struct alignas(64) Share {
    std::atomic<Index> next;
    Index end;
  };
  std::vector<Share> shares;
  const Work &work;

public:
  Job(Index tasks, int workers, const Work &work) : shares(workers), work(work) {
    for (int worker = 0; worker < workers; worker++) {
      shares[worker].next = tasks * worker / workers;
      shares[worker].end = tasks * (worker + 1) / workers;
    }
  }

  void take_part(int worker, const Team *caller) {
    const int workers = int(shares.size());
    for (int turn = 0; turn < workers && worker < workers; turn++) {
      Share &share = shares[(worker + turn) % workers];
      for (Index task = share.next++; task < share.end; task = share.next++) {
        do_task(work, task, worker);
        if (caller)
          check_if_due(*caller);
      }
    }
  }

  void abandon() {
    for (Share &share : shares)
      share.next = share.end;
  }
};

class Pool {
  std::mutex sleep;
  std::condition_variable woken;
  std::atomic<unsigned> round{0};
  std::atomic<Job *> job{nullptr};
  std::atomic<int> inside{0};
  int helpers = 0;

  void help(int worker) {
    for (unsigned seen = 0;;) {
      const auto until = Clock::now() + patience;
      while (!is_soon([&] { return round != seen; }) && Clock::now() < until) {
      }
      if (round == seen) {
        std::unique_lock lock(sleep);
        woken.wait(lock, [&] { return round != seen; });
      }
      seen = round;
      inside++;
      if (Job *current = job)
        current->take_part(worker, nullptr);
      inside--;
    }
  }

  void close(Job &current) {
    current.abandon();
    job = nullptr;
    while (!is_soon([&] { return inside == 0; })) {
    }
  }

public:
  std::mutex in_use;

  void run(Job &current, int workers, const Team &team) {
    try {
      for (; helpers + 1 < workers; helpers++)
        std::thread(&Pool::help, this, helpers + 1).detach();
    } catch (const std::system_error &) { // those that did start take the others' shares
    }
    job = &current;
    {
      const std::lock_guard lock(sleep);
      round++;
    }
    woken.notify_all();
    try {
      current.take_part(0, &team);
    } catch (...) {
      close(current);
      throw;
    }
    close(current);
  }
};

// It is never destroyed, since its threads never end. A forked child has none of them, and may have
// inherited a held lock, so it starts another.
Pool &pool() {
  static Pool *current = [] {
    pthread_atfork(nullptr, nullptr, [] { current = new Pool; });
    return new Pool;
  }();
  return *current;
}

} // namespace

void Team::run(Index tasks, const Work &work) const {
  if (const int workers = int(std::min<Index>(threads, tasks)); workers > 1) {
    // If another Python thread has the helpers, this one works alone.
    if (const std::unique_lock lock(pool().in_use, std::try_to_lock); lock) {
      Job job(tasks, workers, work);
      return pool().run(job, workers, *this);
    }
  }
  for (Index task = 0; task < tasks; task++) {
    do_task(work, task, 0);
    check_if_due(*this);
  }
}

} // namespace deconvcli
