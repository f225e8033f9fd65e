// The keeper's end of sd_notify: READY, STATUS and WATCHDOG. It is here and not in the supervisor
// so that a service is heard while the supervisor is away.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "model/account.hpp"
#include "model/task.hpp"
#include "os/fd.hpp"

namespace brood::keeper {

class Notify {
 public:
  // Adds its variables to `environment`.
  Result<> open(const Launch& launch, UserId uid, Environment& environment);
  [[nodiscard]] int fd() const { return socket_.get(); }
  void receive();

  // The watchdog runs only while the service is ready and not paused.
  void set_watching(bool watching);
  [[nodiscard]] std::optional<MonoTime> deadline() const { return bites_at_; }
  void check_deadline();

  [[nodiscard]] bool is_ready() const { return ready_; }
  [[nodiscard]] const std::string& notice() const { return notice_; }
  [[nodiscard]] const std::string& complaint() const { return complaint_; }

 private:
  void take(std::string_view line);

  os::Fd socket_;
  UserId uid_ = 0;  // The task's.
  std::optional<Duration> watchdog_limit_;
  std::optional<MonoTime> bites_at_;
  bool ready_ = false;
  std::string notice_;
  std::string complaint_;
};

}  // namespace brood::keeper
