#include "cli/live_usage.hpp"

#include "keeper/protocol.hpp"
#include "os/procfs.hpp"

namespace brood::cli {
namespace {

struct Live {
  Duration cpu{};
  std::uint64_t memory = 0;
  std::uint64_t largest = 0;
};

Live measure(const Process& main) {
  const auto status = os::read_status(main.pid);
  const auto keeper = status && status->start_time == main.start_time
                          ? os::read_status(status->parent)
                          : std::nullopt;
  if (!keeper || keeper->name != keeper::program_name) return {};
  Live live{keeper->reaped_cpu};
  for (const os::ProcessStatus& process : os::descendants_of(keeper->pid)) {
    live.cpu += process.own_cpu + process.reaped_cpu;
    live.memory += process.resident_bytes;
    live.largest = std::max(live.largest, process.resident_bytes);
  }
  return live;
}

Live add_below(control::NodeView& node) {
  if (has_ended(node.state)) return {};
  Live live = node.pid ? measure({*node.pid, node.pid_start_time, {}}) : Live{};
  for (control::NodeView& below : node.offspring) {
    const Live part = add_below(below);
    live = {live.cpu + part.cpu, live.memory + part.memory, std::max(live.largest, part.largest)};
  }
  node.usage += {.cpu = live.cpu, .max_rss_bytes = live.largest};
  node.memory_bytes = live.memory;
  return live;
}

}  // namespace

void add_live_usage(control::NodeView& node) { add_below(node); }

}  // namespace brood::cli
