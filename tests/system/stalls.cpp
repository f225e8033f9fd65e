#include "system/stalls.hpp"

#include <sched.h>

#include <chrono>

namespace brood::test {

StallWatch::StallWatch() {
  for (unsigned cpu = 0; cpu < std::thread::hardware_concurrency(); ++cpu)
    watchers_.emplace_back([this, cpu](const std::stop_token& stop) { watch(cpu, stop); });
}

void StallWatch::watch(unsigned cpu, const std::stop_token& stop) {
  using namespace std::chrono_literals;
  cpu_set_t only;
  CPU_ZERO(&only);
  CPU_SET(cpu, &only);
  const sched_param priority{1};
  if (::sched_setaffinity(0, sizeof only, &only) != 0 ||
      ::sched_setscheduler(0, SCHED_FIFO, &priority) != 0)
    return;
  for (auto last = std::chrono::steady_clock::now(); !stop.stop_requested();) {
    const auto due = last + 10ms;
    std::this_thread::sleep_until(due);
    last = std::chrono::steady_clock::now();
    if (last - due > 20ms) milliseconds_ += (last - due) / 1ms;
  }
}

}  // namespace brood::test
