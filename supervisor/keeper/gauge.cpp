#include "keeper/gauge.hpp"

#include <algorithm>

#include "keeper/tree.hpp"
#include "os/clock.hpp"
#include "os/measure.hpp"
#include "os/trees.hpp"
#include "policies/budget.hpp"

namespace brood::keeper {

void Gauge::set_allowance(Limits allowance, Duration worked) {
  allowance_ = std::move(allowance);
  if (const auto left = allowance_[Resource::elapsed])
    allowance_.set(Resource::elapsed, *left + amount_of(worked));
}

const Reading& Gauge::measure(Counts counts, bool thorough) {
  const std::vector<os::ProcessStatus> processes = os::descendants_of(::getpid());
  Usage usage = reaped_usage();
  usage += os::io_of(processes);
  usage.cpu = cgroup_ ? cgroup_.cpu_time() : usage.cpu + os::cpu_time_of(processes);

  // A process that has just ended is missed until it is reaped, so these must not go down.
  Consumption& used = reading_.used;
  used[Resource::cpu] = std::max(used[Resource::cpu], amount_of(usage.cpu));
  used[Resource::io] = std::max(used[Resource::io], usage.read_bytes + usage.write_bytes);
  used[Resource::elapsed] = amount_of(counts.worked);
  used[Resource::lines] = counts.lines;
  if (!thorough) {
    used[Resource::memory] = os::memory_of(processes);
    used[Resource::tasks] = 0;
    for (const os::ProcessStatus& process : processes)
      used[Resource::tasks] += static_cast<Amount>(process.threads);
  }
  // A large folder takes long to measure, so that gets a tenth of the time at most.
  if (const MonoTime began = os::mono_now();
      !temp_folder_.empty() && (thorough || began >= temp_rests_until_)) {
    used[Resource::temp] =
        os::size_of_tree(temp_folder_) + os::size_of_removed_files(processes, temp_folder_);
    temp_rests_until_ = began + (os::mono_now() - began) * 10;
  }
  reading_.enforced = cgroup_.enforced();
  read_at_ = os::mono_now();
  return reading_;
}

std::optional<Gauge::Breach> Gauge::breach(bool with_time) const {
  if (reading_.refusal)
    return Breach{"was refused " + std::string(name_of(reading_.refusal->resource)) +
                  " by the kernel"};
  std::optional<Breach> found;
  for (const auto& [resource, limit] : allowance_) {
    const Amount used = reading_.used[resource];
    if (!policies::is_breached(resource, limit, used) ||
        (resource == Resource::elapsed && !with_time))
      continue;
    if (!found) found = Breach{describe_breach(resource, used, limit)};
    found->overdrawn = found->overdrawn || policies::is_overdrawn(resource, limit, used);
  }
  return found;
}

bool Gauge::has_too_many(std::uint64_t lines) const {
  return lines > allowance_[Resource::lines].value_or(lines);
}

std::optional<MonoTime> Gauge::next_reading() const {
  constexpr Duration shortest = std::chrono::milliseconds(10);
  std::optional<MonoTime> next;
  for (const auto& [resource, limit] : allowance_) {
    if (resource == Resource::lines || std::ranges::count(cgroup_.enforced(), resource) > 0)
      continue;
    const Duration wait = policies::time_to_next_reading(
        resource, policies::left_of(limit, reading_.used[resource]), os::cpu_count());
    next = earlier(next, read_at_ + std::max(wait, shortest));
  }
  return next;
}

}  // namespace brood::keeper
