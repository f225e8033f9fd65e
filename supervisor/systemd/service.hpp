// Being a service of systemd: telling it how we are, feeding its watchdog, and writing its journal.
// Where the supervisor is no such service, all of this does nothing.
#pragma once

#include <optional>
#include <span>

#include "loop/worker.hpp"
#include "model/changes.hpp"
#include "systemd/bus.hpp"

namespace brood::systemd {

struct OwnUnit {
  std::string name;
  BusKind manager = BusKind::system;
};

// The service whose main process this is.
std::optional<OwnUnit> own_unit();

class Service {
 public:
  explicit Service(loop::Loop& loop);

  // "READY=1", "STATUS=..." and so on.
  static void notify(const std::string& state);

  [[nodiscard]] bool has_journal() const { return has_journal_; }
  [[nodiscard]] bool is_idle() const { return writer_.is_idle(); }

  // Dropped if journald is far behind; Brood's own journal has them all.
  void log(std::span<const Event> events);

 private:
  void feed_watchdog();

  bool has_journal_;
  std::size_t unwritten_ = 0;
  Duration between_feeds_{};
  loop::Timer watchdog_;
  loop::Worker writer_;
};

}  // namespace brood::systemd
