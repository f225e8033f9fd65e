// A hypervisor may stop a CPU for a tenth of a second without telling the kernel, which then bills
// that time to whatever process was on it. No supervisor can prevent that, so it is measured.
#pragma once

#include <atomic>
#include <cstdint>
#include <thread>
#include <vector>

namespace brood::test {

class StallWatch {
 public:
  StallWatch();

  // Lost so far, by all CPUs. Without the right to real-time scheduling none is seen, since a stall
  // cannot then be told from a busy CPU.
  [[nodiscard]] double cpu_seconds() const { return static_cast<double>(milliseconds_) / 1000; }

 private:
  void watch(unsigned cpu, const std::stop_token& stop);

  std::atomic<std::int64_t> milliseconds_ = 0;
  std::vector<std::jthread> watchers_;
};

}  // namespace brood::test
