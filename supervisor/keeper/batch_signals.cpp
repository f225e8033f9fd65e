#include "keeper/batch_signals.hpp"

#include <algorithm>
#include <csignal>

#include "os/files.hpp"

namespace brood::keeper {

void BatchSignals::obey(const signalfd_siginfo& signal) {
  const auto number = static_cast<int>(signal.ssi_signo);
  was_terminated_ = was_terminated_ || number == SIGTERM;
  look_for_kill_order();
  if (number == SIGTERM) return task_.stop(TaskReport::Ending::abandoned);
  if (number == SIGTSTP || number == SIGCONT) return task_.set_paused(number == SIGTSTP);
  if (static_cast<pid_t>(signal.ssi_pid) != ::getpid()) task_.signal_main(number);
}

// Listing the folder is what makes NFS look.
void BatchSignals::look_for_kill_order() {
  if (next_look() && std::ranges::count(os::list_folder(folder_), "kill") > 0) task_.kill();
}

std::optional<MonoTime> BatchSignals::next_look() const {
  if (!was_terminated_ || task_.is_over() || task_.report().killed) return std::nullopt;
  return os::mono_now() + std::chrono::milliseconds(250);
}

}  // namespace brood::keeper
