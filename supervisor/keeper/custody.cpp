#include "keeper/custody.hpp"

#include "os/clock.hpp"
#include "os/files.hpp"

namespace brood::keeper {

Custody::Custody(Link& link, const os::StateFolder& folder, const Start& start, Output& output)
    : link_(link),
      folder_(folder),
      output_(output),
      task_(start.key()),
      tied_(start.tied),
      hurried_(!start.watcher_may_stall) {}

void Custody::mark_as_started() const {
  ::chmod(folder_.keeper_socket(task_).c_str(), started_mark);
}

void Custody::obey(Request& request, const Status& status) {
  if (std::exchange(request.untie, false)) tied_ = false;
  if (std::exchange(request.echoes, false)) {
    for (os::Fd& fd : link_.take_fds()) output_.replace_echo(std::move(fd));
  }
  if (std::exchange(request.release, false) && status.report) released_ = true;
}

void Custody::hurry() {
  output_.stop_waiting_for_watcher();
  hurried_ = true;
}

bool Custody::awaits_watcher(std::optional<MonoTime>& deadline) const {
  if (hurried_ && !deadline) deadline = os::mono_now() + std::chrono::seconds(1);
  return output_.has_unsent_echo() && (!deadline || os::mono_now() < *deadline);
}

// True if there is no more reason to stay: the result is safe, or no one will ever ask for it.
bool Custody::save_result(const Status& status) const {
  const auto saved =
      os::write_file_durably(folder_.keeper_result(task_), frame(status), S_IRUSR | S_IWUSR);
  return saved || tied_ || !os::exists(folder_.keeper_socket(task_));
}

// On a full disk it tries again and again: if its end is on record, no supervisor will come.
std::optional<MonoTime> Custody::next_try_to_save() const {
  if (link_.is_connected()) return std::nullopt;
  return os::mono_now() + std::chrono::seconds(1);
}

}  // namespace brood::keeper
