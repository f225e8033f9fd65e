#include "systemd/units.hpp"

namespace brood::systemd {
namespace {

bool is_active(const UnitState& state) {
  return state.active_state == "active" || state.active_state == "reloading";
}

std::optional<std::string> active_state_in(sd_bus_message* signal) {
  if (sd_bus_message_skip(signal, "s") < 0 ||
      sd_bus_message_enter_container(signal, 'a', "{sv}") < 0)
    return std::nullopt;
  while (sd_bus_message_enter_container(signal, 'e', "sv") > 0) {
    const char* text = "";
    sd_bus_message_read(signal, "s", &text);
    if (std::string_view(text) == "ActiveState" && sd_bus_message_read(signal, "v", "s", &text) > 0)
      return text;
    if (sd_bus_message_skip(signal, "v") < 0 || sd_bus_message_exit_container(signal) < 0) break;
  }
  return std::nullopt;
}

}  // namespace

void Units::start(const std::string& unit) {
  start_with(::geteuid() == 0 ? BusKind::system : BusKind::user, unit);
}

Result<Units::Manager*> Units::reach(BusKind kind) {
  if (managers_.contains(kind)) return &managers_.at(kind);
  auto connection = connect(kind);
  if (!connection) return fail(connection.error());
  Manager& manager = managers_[kind];
  manager.bus =
      std::make_unique<Bus>(loop_, std::move(*connection), [this, kind] { on_lost(kind); });
  manager.bus->on_signal(of_manager("JobRemoved"), [this, &manager](sd_bus_message* signal) {
    on_job_removed(manager, signal);
  });
  manager.bus->call(
      of_manager("Subscribe"), [](const Result<sd_bus_message*>& /*answer*/) {}, "");
  return &manager;
}

void Units::ask_state(Manager& manager, const std::string& unit,
                      std::function<void(Result<UnitState>)> then) {
  manager.bus->call(
      of_manager("ListUnitsByNames"),
      [then = std::move(then)](const Result<sd_bus_message*>& answer) {
        then(answer.map(read_unit_state));
      },
      "as", 1, unit.c_str());
}

void Units::start_with(BusKind kind, const std::string& unit) {
  const auto give_up = [this, kind, unit](const Error& error) {
    kind == BusKind::user ? start_with(BusKind::system, unit)
                          : listener_.started(unit, fail(error));
  };
  const auto reached = reach(kind);
  if (!reached) return give_up(reached.error());
  Manager& manager = **reached;
  ask_state(manager, unit, [this, &manager, unit, give_up](const Result<UnitState>& state) {
    if (!state || !state->exists)
      return give_up(state ? Error{"systemd has no such unit"} : state.error());
    follow(manager, unit, *state);
    listener_.changed(unit, is_active(*state));
    // It takes no rights to use one that is running.
    if (is_active(*state)) return listener_.started(unit, {});
    const auto on_answer = [this, &manager, unit](const Result<sd_bus_message*>& answer) {
      const char* job = "";
      if (!answer) return listener_.started(unit, fail(answer.error()));
      sd_bus_message_read(*answer, "o", &job);
      manager.jobs[job] = unit;
    };
    manager.bus->call(of_manager("StartUnit"), on_answer, "ss", unit.c_str(), "replace");
  });
}

void Units::follow(Manager& manager, const std::string& unit, const UnitState& state) {
  if (!manager.followed.insert(unit).second) return;
  const Method changes{of_manager("").service, state.object.c_str(),
                       "org.freedesktop.DBus.Properties", "PropertiesChanged"};
  manager.bus->on_signal(changes, [this, unit](sd_bus_message* signal) {
    // The state is read from the signal: asking would load the unit, and that is itself a change.
    if (const auto active_state = active_state_in(signal))
      listener_.changed(unit, is_active({true, *active_state, {}}));
  });
}

void Units::on_job_removed(Manager& manager, sd_bus_message* signal) {
  const char* job = "";
  const char* result = "";
  sd_bus_message_read(signal, "uoss", nullptr, &job, nullptr, &result);
  const auto ours = manager.jobs.extract(job);
  if (!ours) return;
  const Result<> outcome =
      std::string_view(result) == "done" ? Result<>() : fail(std::string("systemd says ") + result);
  ask_state(manager, ours.mapped(),
            [this, unit = ours.mapped(), outcome](const Result<UnitState>& state) {
              listener_.changed(unit, state && is_active(*state));
              listener_.started(unit, outcome);
            });
}

void Units::on_lost(BusKind kind) {
  const auto lost = managers_.extract(kind);
  for (const std::string& unit : lost.mapped().followed) listener_.changed(unit, false);
  for (const auto& [job, unit] : lost.mapped().jobs) start_with(kind, unit);
}

}  // namespace brood::systemd
