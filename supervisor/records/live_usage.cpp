#include "records/live_usage.hpp"

#include "keeper/protocol.hpp"
#include "os/measure.hpp"

namespace brood::records {
namespace {

// Sets the node's memory too.
Usage measure(control::NodeView& node) {
  const auto keeper = keeper_of(node);
  if (!keeper) return {};
  const std::vector<os::ProcessStatus> processes = os::descendants_of(keeper->pid);
  Usage usage = os::io_of(processes);
  usage.cpu = keeper->reaped_cpu + os::cpu_time_of(processes);
  for (const os::ProcessStatus& process : processes) {
    usage += {.max_rss_bytes = process.resident_bytes,
              .cpu_wait = os::cpu_wait_of(process.pid),
              .minor_faults = process.minor_faults,
              .major_faults = process.major_faults};
    *node.memory_bytes += process.resident_bytes;
  }
  return usage;
}

Usage add_below(control::NodeView& node) {
  if (has_ended(node.state)) return {};
  node.memory_bytes = 0;
  Usage live = measure(node);
  for (control::NodeView& below : node.offspring) {
    live += add_below(below);
    *node.memory_bytes += below.memory_bytes.value_or(0);
  }
  node.usage += live;
  return live;
}

}  // namespace

std::optional<os::ProcessStatus> keeper_of(const control::NodeView& node) {
  const auto main = node.pid ? os::read_status(*node.pid) : std::nullopt;
  auto keeper = main && main->start_time == node.pid_start_time ? os::read_status(main->parent)
                                                                : std::nullopt;
  return keeper && keeper->name == keeper::program_name ? keeper : std::nullopt;
}

void add_live_usage(control::NodeView& node) { add_below(node); }

}  // namespace brood::records
