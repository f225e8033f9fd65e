#include "keeper/check.hpp"

#include <sys/wait.h>

#include "base/quantities.hpp"
#include "os/clock.hpp"

namespace brood::keeper {

void Check::start(const CheckRequest& request, Surroundings surroundings) {
  cancel();
  serial_ = request.serial;
  timeout_ = request.timeout;
  surroundings.streams = {-1, -1, -1};  // Its chatter every few seconds would bury the log.
  const auto pid = start_process(request.command, surroundings);
  if (!pid) {
    result_ = {serial_, pid.error().message};
    return;
  }
  pid_ = *pid;
  deadline_ = os::mono_now() + timeout_;
}

void Check::kill_what_it_forked() const {
  if (pid_ > 1) ::kill(-pid_, SIGKILL);
}

void Check::cancel() {
  kill_what_it_forked();
  pid_ = 0;
  deadline_.reset();
}

void Check::on_exit(int status) {
  pid_ = 0;
  deadline_.reset();
  result_ = {serial_, {}};
  if (WIFSIGNALED(status))
    result_->failure = "the command was killed by signal " + format_signal(WTERMSIG(status));
  if (WEXITSTATUS(status) != 0)
    result_->failure = "the command exited with status " + std::to_string(WEXITSTATUS(status));
}

void Check::check_deadline() {
  if (!deadline_ || os::mono_now() < *deadline_) return;
  cancel();
  result_ = {serial_, "the command took more than " + format_duration(timeout_)};
}

}  // namespace brood::keeper
