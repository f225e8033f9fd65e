#include "daemon/tasks.hpp"

#include <algorithm>

#include "base/strings.hpp"
#include "os/accounts.hpp"
#include "os/clock.hpp"
#include "os/spawn.hpp"
#include "policies/access.hpp"

namespace brood::daemon {
namespace {

NodeId lender_of(const family::StartTask& start) {
  return start.is_awaited ? start.task.node : start.sponsor.value_or(start.job);
}

}  // namespace

Tasks::Tasks(loop::Loop& loop, const os::StateFolder& folder, family::Engine& engine,
             Plugins& plugins, Options options)
    : engine_(engine),
      folder_(folder),
      plugins_(plugins),
      options_(std::move(options)),
      probes_(loop, {[this](TaskKey task) { on_ready(task); },
                     [this](TaskKey task, const std::string& why) {
                       engine_.task_unhealthy(os::now(), task, why);
                     },
                     [this](TaskKey task, const keeper::CheckRequest& check) {
                       keepers_.send(task, {.check = check});
                     }}),
      keepers_(loop, folder, options_.home,
               {[this](TaskKey task, const keeper::Status& status, std::vector<os::Fd> fds) {
                  on_status(task, status, std::move(fds));
                },
                [this](TaskKey task, const TaskReport& report) { on_ended(task, report); },
                [this](TaskKey task) { return reclaim(task); }}),
      meter_(loop, engine, [this](TaskKey task) { keepers_.send(task, {.measure = true}); }),
      name_finder_(loop) {}

void Tasks::on_status(TaskKey task, const keeper::Status& status, std::vector<os::Fd> fds) {
  const bool is_first = unheard_.erase(task) > 0;
  if (is_first) end_spawn_loan(task);
  sockets_.take_back(status.sockets, std::move(fds));
  if (status.report) return;
  const Now now = os::now();
  if (!status.main) return engine_.task_noted(now, task, status.notice, 0);
  // One that has been running without a supervisor may be close to a limit.
  const NodeRecord* known = engine_.find(task.node);
  const bool is_new = known != nullptr && !known->process;
  const bool is_adopted = is_first && !is_new;
  engine_.task_started(now, task, *status.main);
  engine_.task_tuned(now, task, status.unapplied);
  if (status.reading) {
    // Or they would go on using more for as long as the disk takes.
    for (const TaskKey doomed : engine_.task_measured(now, task, *status.reading))
      keepers_.send(doomed, {.paused = true});
  }
  if (is_first || is_new || status.reading) meter_.book(task, is_adopted);
  probes_.on_running(task);
  engine_.task_noted(now, task, status.notice, status.unlogged_bytes);
  if (status.check) probes_.on_command_result(task, *status.check);
  const NodeRecord* node = engine_.find(task.node);
  const ServiceRules* rules =
      node != nullptr ? engine_.find_job(node->job)->spec->service_rules() : nullptr;
  // A service with a watchdog may send READY=1 although something else is to decide.
  const auto decides = [&](Probe::Kind kind) {
    return rules != nullptr && rules->ready && rules->ready->probe.kind == kind;
  };
  if (status.ready && (decides(Probe::Kind::notify) || decides(Probe::Kind::log))) on_ready(task);
  if (!status.complaint.empty()) engine_.task_unhealthy(now, task, status.complaint);
  if (status.timing_out) engine_.task_timing_out(now, task);
}

void Tasks::end_spawn_loan(TaskKey task) {
  const NodeRecord* node = engine_.find(task.node);
  if (node != nullptr && node->spawning) loans_.erase(task.node);
}

void Tasks::on_ready(TaskKey task) {
  engine_.task_ready(os::now(), task);
  probes_.on_ready(task);
  keepers_.note_ready(task);
}

void Tasks::on_ended(TaskKey task, const TaskReport& report) {
  unheard_.erase(task);
  end_spawn_loan(task);
  probes_.forget(task);
  meter_.forget(task);
  engine_.task_ended(os::now(), task, report);
}

Result<std::vector<os::Fd>> Tasks::fds_for(NodeId lender, bool borrows,
                                           const ServiceRules* service) {
  std::vector<os::Fd> fds;
  if (!borrows && options_.console >= 0) fds.push_back(os::duplicate(options_.console));
  if (const auto loan = loans_.find(lender); borrows && loan != loans_.end()) {
    for (const os::Fd& fd : loan->second.fds) fds.push_back(os::duplicate(fd.get()));
  }
  if (!std::ranges::all_of(fds, &os::Fd::operator bool))
    return os::system_failure("cannot pass on its output");
  if (service == nullptr) return fds;
  auto sockets = sockets_.lend(service->listen);
  if (!sockets) return sockets;
  std::ranges::move(*sockets, std::back_inserter(fds));
  return fds;
}

process::Keepers::Recipe Tasks::recipe_for(family::StartTask start,
                                           Result<std::optional<Identity>> identity) {
  if (!identity)
    return [error = identity.error()] { return Result<process::Keepers::Parcel>(fail(error)); };
  keeper::Start order;
  order.identity = std::move(*identity);
  order.launch = std::move(start.launch);
  order.serial = start.task.serial;
  order.reattaches = start.reattaches;
  order.open_files = options_.open_files;
  order.passes_streams = start.passes_streams;
  order.watcher_may_stall = start.attached && !start.sponsor && !start.hurried;
  order.ready_at_once = start.service && !start.service->ready;
  if (start.service) {
    for (const ListenAddress& address : start.service->listen)
      order.sockets.push_back(to_string(address));
  }
  return [this, order = std::move(order), lender = lender_of(start), attached = start.attached,
          borrows = start.attached || start.is_awaited,
          service = start.service]() -> Result<process::Keepers::Parcel> {
    auto fds = fds_for(lender, borrows, service.get());
    if (!fds) return fail(fds.error());
    process::Keepers::Parcel parcel{order, std::move(*fds)};
    parcel.start.tied = options_.ties_runs && attached;
    parcel.start.echoes = !order.passes_streams && parcel.fds.size() > order.sockets.size();
    return parcel;
  };
}

void Tasks::adopt(family::StartTask start, bool may_start) {
  const TaskKey task = start.task;
  const NodeRecord& node = *engine_.find(task.node);
  const bool is_ready = node.progress.ready;
  const bool goes_to_console = !start.attached && !start.is_awaited && options_.console >= 0;
  probes_.expect(task, start.service, is_ready);
  unheard_.insert(task);
  std::ignore = count_for_guest(start);
  if (start.launch.route) abroad_.insert_or_assign(task, start);
  process::Keepers::Recipe recipe;
  if (may_start && !node.process && (start.is_awaited || must_prepare(start))) {
    recipe = [this, start] {
      // Its streams went with the last supervisor, and its caller will bring them again.
      if (start.is_awaited && !loans_.contains(start.task.node)) {
        unheard_.erase(start.task);
        loans_[start.task.node] = {{}, true, {start}};
      } else {
        prepare_and_start(start);
      }
      return Result<process::Keepers::Parcel>(fail(Error{"", EINPROGRESS}));
    };
  } else if (may_start) {
    recipe = recipe_for(std::move(start), std::nullopt);
  }
  keepers_.adopt(task, std::move(recipe), node.process);
  if (is_ready) keepers_.note_ready(task);
  if (!goes_to_console) return;
  std::vector<os::Fd> echo;
  if (echo.emplace_back(os::duplicate(options_.console)))
    keepers_.send(task, {.echoes = true}, std::move(echo));
}

void Tasks::account_for_after_reboot(family::StartTask start) {
  const TaskKey task = start.task;
  const auto saved = keepers_.saved_report(task);
  if (saved || !start.launch.route)
    return engine_.task_ended(os::now(), task,
                              saved.value_or(TaskReport{.ending = TaskReport::Ending::vanished}));
  // Its host may have stayed up, so it has yet to be stopped there.
  abroad_.insert_or_assign(task, std::move(start));
  keepers_.stop(task, false);
  reclaim(task);
}

bool Tasks::reclaim(TaskKey task) {
  const auto found = abroad_.find(task);
  if (found == abroad_.end()) return false;
  found->second.reattaches = true;
  keepers_.expect_new_keeper(task);
  prepare_and_start(found->second);
  return true;
}

void Tasks::prepare(std::span<const family::Order> orders) {
  // A few are enough to hide the time that a keeper takes to make; thousands would delay the first.
  constexpr int most = 4;
  int prepared = 0;
  for (const family::Order& order : orders) {
    const auto* start = std::get_if<family::StartTask>(&order);
    if (start != nullptr && prepared++ < most) keepers_.prepare(start->task);
  }
}

void Tasks::start(family::StartTask start) {
  if (const auto loan = loans_.find(start.is_awaited ? start.task.node : start.job);
      loan != loans_.end() && loan->second.awaited) {
    return loan->second.held.push_back(std::move(start));
  }
  const TaskKey task = start.task;
  probes_.expect(task, start.service, false);
  unheard_.insert(task);
  if (const auto allowed = count_for_guest(start); !allowed)
    return start_as(std::move(start), fail(allowed.error()));
  if (start.launch.route) abroad_.insert_or_assign(task, start);
  if (must_prepare(start)) return prepare_and_start(std::move(start));
  start_as(std::move(start), std::nullopt);
}

void Tasks::start_as(family::StartTask start, Result<std::optional<Identity>> identity) {
  const TaskKey task = start.task;
  // These would be lost with this supervisor, were it to go while the task waits for its turn.
  const bool takes_descriptors =
      start.attached || start.is_awaited || (start.service && !start.service->listen.empty());
  keepers_.start(task, recipe_for(std::move(start), std::move(identity)));
  if (takes_descriptors) keepers_.hurry(task);
}

void Tasks::prepare_and_start(family::StartTask start) {
  const TaskKey task = start.task;
  preparing_.insert(task);
  auto find = [persona = start.persona, folder = folder_] {
    auto identity = os::identity_of(persona);
    // So that it can reach the control socket.
    if (identity && *identity && (*identity)->uid != 0 && ::geteuid() == 0)
      std::ignore = folder.open_to_others();
    return identity;
  };
  name_finder_.run(std::move(find), [this, task, start = std::move(start)](
                                        const Result<std::optional<Identity>>& identity) {
    const auto go = [this, task, identity](const Result<family::StartTask>& prepared) {
      if (preparing_.erase(task) == 0) return;
      if (prepared) return start_as(*prepared, identity);
      keepers_.start(task, recipe_for({}, fail(prepared.error())));
    };
    if (!identity || !preparing_.contains(task)) return go(start);
    plugins_.prepare(start, *identity,
                     [this, identity, go](const Result<family::StartTask>& prepared) {
                       prepared ? plugins_.route(*prepared, *identity, go) : go(prepared);
                     });
  });
}

// Each task takes a descriptor here, and a keeper that no limit of the job's covers.
Result<> Tasks::count_for_guest(const family::StartTask& start) {
  constexpr std::size_t share_of_descriptors = 8;
  if (!start.persona || !start.persona->restricted) return {};
  const Account& guest = start.persona->submitter;
  const Catalog* catalog = engine_.catalog();
  const std::size_t most = std::min<std::size_t>(
      catalog != nullptr ? policies::rules_for(catalog->users, guest).max_tasks
                         : UserRules{}.max_tasks,
      os::most_descriptors() / share_of_descriptors);
  if (guests_.emplace(start.task, guest.uid).second) ++tasks_of_guests_[guest.uid];
  if (tasks_of_guests_[guest.uid] <= most) return {};
  return fail(guest.name + " may run only " + counted(most, "task") + " at once");
}

void Tasks::retune(const family::RetuneTask& retune) {
  keepers_.retune(retune.task, retune.terms);
  if (!unheard_.contains(retune.task)) meter_.book(retune.task, true);
}

void Tasks::lend(NodeId job, std::vector<os::Fd> fds) {
  Loan earlier = std::exchange(loans_[job], Loan{std::move(fds), false, {}});
  for (family::StartTask& held : earlier.held) start(std::move(held));
}

void Tasks::stop(const family::StopTask& stop) {
  probes_.forget(stop.task);
  keepers_.stop(stop.task, stop.kill);
  const auto remote = abroad_.find(stop.task);
  const bool has_begun = remote != abroad_.end() && remote->second.reattaches;
  if (!has_begun && preparing_.erase(stop.task) > 0) keepers_.start(stop.task, nullptr);
  // A task that is being held back is now reported as stopped, without being started.
  const NodeRecord* node = engine_.find(stop.task.node);
  if (const auto loan = node != nullptr
                            ? loans_.find(loans_.contains(node->id) ? node->id : node->job)
                            : loans_.end();
      loan != loans_.end()) {
    const auto is_it = [&](const family::StartTask& held) { return held.task == stop.task; };
    if (std::erase_if(loan->second.held, is_it) > 0) keepers_.start(stop.task, nullptr);
  }
}

// A keeper may have failed, and been heard of, before its start was even ordered.
void Tasks::release(TaskKey task) {
  unheard_.erase(task);
  preparing_.erase(task);
  probes_.forget(task);
  abroad_.erase(task);
  keepers_.release(task);
  if (const auto guest = guests_.extract(task)) --tasks_of_guests_[guest.mapped()];
}

void Tasks::set_paused(const family::PauseTask& pause) {
  probes_.set_paused(pause.task, pause.paused);
  keepers_.set_paused(pause.task, pause.paused);
  if (!unheard_.contains(pause.task)) meter_.book(pause.task);
}

void Tasks::untie() {
  options_.ties_runs = false;
  keepers_.untie();
}

void Tasks::close_sockets_of(const JobSpec& ended) {
  const ServiceRules* rules = ended.service_rules();
  if (rules == nullptr || rules->listen.empty()) return;
  std::set<std::string> in_use;
  for (const NodeId id : engine_.jobs()) {
    const ServiceRules* live = engine_.find_job(id)->spec->service_rules();
    if (live == nullptr) continue;
    for (const ListenAddress& address : live->listen) in_use.insert(to_string(address));
  }
  for (const ListenAddress& address : rules->listen) {
    if (!in_use.contains(to_string(address))) sockets_.close(address);
  }
}

}  // namespace brood::daemon
