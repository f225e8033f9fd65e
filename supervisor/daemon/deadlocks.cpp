#include "daemon/deadlocks.hpp"

#include "keeper/protocol.hpp"
#include "os/clock.hpp"
#include "os/procfs.hpp"
#include "os/stillness.hpp"

namespace brood::daemon {
namespace {

using namespace std::chrono_literals;

// Most waits are over by then, and many changes can share one search.
constexpr Duration first_pause = 50ms;

// The kernel does not tell when a suspect's other processes have finished.
constexpr Duration longest_pause = 2s;

struct Clients {
  std::vector<Process> waiting;
  std::vector<Process> holding;
  std::multimap<int, CallId> calls;  // Of those that wait.
};

Clients clients_of(const family::Engine& engine) {
  Clients clients;
  for (const auto& [id, call] : engine.calls()) {
    if (call.clients.empty()) continue;
    const Process& client = call.clients.front();
    if (call.holds_lock()) clients.holding.push_back(client);
    if (!call.is_waiting()) continue;
    clients.waiting.push_back(client);
    clients.calls.emplace(client.pid, id);
  }
  // Any other program that speaks the protocol may be doing more at the same time.
  for (auto* processes : {&clients.waiting, &clients.holding})
    std::erase_if(*processes, [](const Process& process) { return process.name != "brood"; });
  return clients;
}

void inspect(family::Suspect& suspect, const Clients& clients) {
  const auto root = os::read_status(suspect.root.pid);
  if (!root || root->start_time != suspect.root.start_time) return;
  const bool is_task = suspect.task != NodeId{};
  const auto keeper = is_task ? os::read_status(root->parent) : std::nullopt;
  if (is_task && (!keeper || keeper->name != keeper::program_name)) return;
  const auto blocked = os::find_stillness({is_task ? root->parent : root->pid, !is_task},
                                          clients.waiting, clients.holding);
  if (!blocked) return;
  std::vector<CallId>& calls = suspect.blocked_in.emplace();
  for (const Process& client : *blocked) {
    for (auto [call, end] = clients.calls.equal_range(client.pid); call != end; ++call)
      calls.push_back(call->second);
  }
}

}  // namespace

void Deadlocks::on_change() {
  if (!engine_.may_deadlock()) return timer_.stop();
  if (std::exchange(pause_, first_pause) != first_pause || !timer_.is_running())
    timer_.start(first_pause);
}

void Deadlocks::search() {
  auto suspects = engine_.find_suspects();
  if (!suspects) return;
  pause_ = std::min(2 * pause_, longest_pause);
  timer_.start(pause_);
  if (!inspector_.is_idle()) return;
  inspector_.run(
      [seen = std::move(*suspects), clients = clients_of(engine_)]() mutable {
        for (family::Suspect& suspect : seen) inspect(suspect, clients);
        return seen;
      },
      [this](const std::vector<family::Suspect>& seen) {
        engine_.break_deadlocks(os::now(), seen);
      });
}

}  // namespace brood::daemon
