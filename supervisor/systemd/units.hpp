// Starts the units that jobs and services need, and follows them from then on.
#pragma once

#include <map>
#include <set>

#include "systemd/bus.hpp"

namespace brood::systemd {

class Units {
 public:
  struct Listener {
    // Comes before `started`, so a start that succeeds without it was of a unit that ran and ended.
    std::function<void(const std::string& unit, bool active)> changed;
    std::function<void(const std::string& unit, const Result<>&)> started;
  };

  Units(loop::Loop& loop, Listener listener) : loop_(loop), listener_(std::move(listener)) {}

  // Anyone but root gets their own manager's unit of that name, if it has one.
  void start(const std::string& unit);

 private:
  struct Manager {
    std::unique_ptr<Bus> bus;
    std::set<std::string> followed;
    std::map<std::string, std::string> jobs;  // Each with the unit that it starts.
  };

  Result<Manager*> reach(BusKind kind);
  void start_with(BusKind kind, const std::string& unit);
  static void ask_state(Manager& manager, const std::string& unit,
                        std::function<void(Result<UnitState>)> then);
  void follow(Manager& manager, const std::string& unit, const UnitState& state);
  void on_job_removed(Manager& manager, sd_bus_message* signal);
  void on_lost(BusKind kind);

  loop::Loop& loop_;
  Listener listener_;
  std::map<BusKind, Manager> managers_;
};

}  // namespace brood::systemd
