#include "process/keepers.hpp"

#include <algorithm>
#include <set>

#include "os/files.hpp"
#include "os/measure.hpp"
#include "os/socket.hpp"
#include "os/trees.hpp"

namespace brood::process {
namespace {

using Ending = TaskReport::Ending;

constexpr int most_tries = 3;

bool bears_started_mark(const std::string& socket) {
  struct stat status {};
  return ::stat(socket.c_str(), &status) == 0 &&
         (status.st_mode & ACCESSPERMS) == keeper::started_mark;
}

TaskReport cannot_start(std::string why, bool is_running_elsewhere) {
  if (is_running_elsewhere)
    return {.ending = Ending::lost,
            .detail = "its keeper has gone, and no other can reach it: " + why,
            .may_live = true};
  return {.ending = Ending::start_failed,
          .exit_code = exit_status::brood_failed,
          .detail = std::move(why)};
}

}  // namespace

Keepers::Keepers(loop::Loop& loop, const os::StateFolder& folder, Home home, Listener listener)
    : loop_(loop),
      folder_(folder),
      home_(std::move(home)),
      listener_(std::move(listener)),
      nursery_(loop, folder,
               [this](int pid) {
                 if (home_.move_in) home_.cgroup = home_.move_in(pid);
               }),
      pacer_(loop, std::max(os::cpu_count(), 2U), [this](TaskKey task) { return take_turn(task); }),
      dismissal_(loop, [this] { dismiss_released(); }),
      sweeper_(loop) {
  // Before the loop runs, since moving in may take a while.
  if (home_.move_in) std::ignore = nursery_.start();
}

Result<> Keepers::make_keeper(TaskKey task, Link& link) {
  if (++link.keepers_made > most_tries)
    return fail("its keeper keeps dying before it can start it");
  const std::string path = folder_.keeper_socket(task);
  auto listener = os::listen_at(path);
  if (!listener) return fail(listener.error());
  auto socket = os::connect_to(path);
  if (!socket) return fail(socket.error());
  if (auto made = nursery_.make_keeper(std::move(*listener)); !made) return made;
  attach(task, link, std::move(*socket));
  return {};
}

void Keepers::attach(TaskKey task, Link& link, os::Fd socket) {
  link.stream =
      std::make_unique<loop::Stream>(loop_, std::move(socket), [this, task] { on_input(task); });
}

void Keepers::prepare(TaskKey task) {
  std::ignore = make_keeper(task, links_[task]);  // `start` tries again, and reports.
}

void Keepers::start(TaskKey task, Recipe recipe) {
  Link& link = links_[task];
  link.recipe = std::move(recipe);
  link.awaits_turn = true;
  link.wanted.stop ? hurry(task) : pacer_.add(task);
}

bool Keepers::take_turn(TaskKey task) {
  const auto found = links_.find(task);
  if (found == links_.end()) return false;
  Link& link = found->second;
  if (!std::exchange(link.awaits_turn, false) || link.reported) return false;
  launch(task, link);
  return link.launched && !link.reported;
}

void Keepers::launch(TaskKey task, Link& link) {
  if ((link.wanted.stop && !link.reclaimed) || !link.recipe)
    return report(task, link, {.ending = Ending::stopped});
  auto parcel = link.recipe();
  if (!parcel && parcel.error().code == EINPROGRESS) {
    link.launched = false;
    return;
  }
  if (!parcel) return report(task, link, cannot_start(parcel.error().message, link.reclaimed));
  if (!link.stream) {
    if (const auto made = make_keeper(task, link); !made) {
      return report(task, link, cannot_start(made.error().message, link.reclaimed));
    }
  }
  parcel->start.cgroup = cgroup();
  if (link.terms) parcel->start.launch.terms = *link.terms;
  link.launched = true;
  link.adopted = false;
  link.stream->send(frame(keeper::Request{.start = std::move(parcel->start)}),
                    std::move(parcel->fds));
  if (link.wanted.paused || link.reclaimed) link.stream->send(frame(link.wanted.request()));
}

void Keepers::adopt(TaskKey task, Recipe recipe, std::optional<Process> main) {
  Link& link = links_[task];
  link.launched = link.adopted = true;
  if (!main) link.recipe = std::move(recipe);
  link.main = std::move(main);
  look_for_keeper(task, link);
}

void Keepers::expect_new_keeper(TaskKey task) {
  Link& link = links_[task];
  link.reclaimed = true;
  link.launched = false;
  link.reconnections = 0;
}

void Keepers::on_input(TaskKey task) {
  pacer_.finish(task);
  Link& link = links_.at(task);
  for (;;) {
    const auto status = keeper::take_status(link.stream->input());
    if (!status) {
      link.reconnections = most_tries;  // It cannot be understood, so the task is ended as lost.
    } else if (*status) {
      on_status(task, link, **status);
      continue;
    } else if (!link.stream->is_closed()) {
      if (link.stream->input().empty()) link.stream->input().shrink_to_fit();
      return;
    }
    link.stream.reset();
    if (link.launched && !link.reported) look_for_keeper(task, link);
    return;
  }
}

void Keepers::on_status(TaskKey task, Link& link, const keeper::Status& status) {
  link.heard = true;
  link.reconnections = link.keepers_made = 0;
  link.recipe = nullptr;
  if (status.main) link.main = status.main;
  listener_.heard(task, status, std::exchange(link.stream->input_fds(), {}));
  if (status.report) report(task, link, *status.report);
}

void Keepers::look_for_keeper(TaskKey task, Link& link) {
  const std::string path = folder_.keeper_socket(task);
  if (auto socket = ++link.reconnections <= most_tries ? os::connect_to(path) : fail("")) {
    attach(task, link, std::move(*socket));
    link.stream->send(frame(link.wanted.request()));
    if (link.terms) send(task, {.terms = *link.terms});
    return;
  }
  // In this order: a keeper writes its result before it closes its socket.
  if (const auto saved = saved_report(task)) return report(task, link, *saved);
  if (!link.heard && !link.main && !link.reclaimed && !bears_started_mark(path)) {
    link.reconnections = 0;
    return launch(task, link);
  }
  unkept_.push_back({task, link.main});
  if (sweeper_.is_idle()) sweep_unkept();
}

void Keepers::sweep_unkept() {
  auto work = [folder = folder_, cgroup = cgroup(), tasks = std::exchange(unkept_, {})]() mutable {
    sweep(folder.path(), cgroup, tasks);
    for (const Unkept& task : tasks) std::ignore = os::remove_tree(folder.keeper_files(task.task));
    return std::move(tasks);
  };
  sweeper_.run(std::move(work), [this](const std::vector<Unkept>& tasks) {
    for (const Unkept& task : tasks) {
      if (listener_.reclaim(task.task)) continue;
      Link& link = links_.at(task.task);
      TaskReport lost{
          .ending = Ending::vanished, .usage = {.cpu = task.cpu}, .survivors = task.survivors};
      if (!link.adopted || link.heard) {
        lost.ending = Ending::lost;
        lost.detail = "its keeper was killed, so its status is unknown";
      }
      report(task.task, link, lost);
    }
    if (!unkept_.empty()) sweep_unkept();
  });
}

std::optional<TaskReport> Keepers::saved_report(TaskKey task) const {
  auto bytes = os::read_file(folder_.keeper_result(task), keeper::max_message_bytes);
  if (!bytes) return std::nullopt;
  return keeper::report_in(std::move(*bytes));
}

void Keepers::report(TaskKey task, Link& link, const TaskReport& report) const {
  if (!std::exchange(link.reported, true)) listener_.ended(task, report);
}

void Keepers::tidy() {
  std::set<std::string> in_use;
  for (const auto& [task, link] : links_) in_use.insert(to_string(task));
  for (const std::string& name : os::list_folder(folder_.keepers())) {
    const std::string stem = name.substr(0, name.find('.', name.find('.') + 1));
    if (!in_use.contains(stem)) std::ignore = os::remove_tree(os::resolve(folder_.keepers(), name));
  }
}

void Keepers::send_wanted(TaskKey task, const std::function<void(Wanted&)>& change) {
  Link& link = links_[task];
  change(link.wanted);
  send(task, link.wanted.request());
}

void Keepers::send(TaskKey task, const keeper::Request& request, std::vector<os::Fd> fds) {
  const auto found = links_.find(task);
  if (found == links_.end()) return;
  const Link& link = found->second;
  if (link.launched && link.stream) link.stream->send(frame(request), std::move(fds));
}

void Keepers::retune(TaskKey task, const Terms& terms) {
  links_[task].terms = std::make_unique<Terms>(terms);
  send(task, {.terms = terms});
}

void Keepers::note_ready(TaskKey task) {
  if (!links_[task].wanted.ready) send_wanted(task, [](Wanted& wanted) { wanted.ready = true; });
}

void Keepers::untie() {
  for (const auto& [task, link] : links_) send(task, {.untie = true});
}

void Keepers::stop(TaskKey task, bool kill) {
  send_wanted(task, [&](Wanted& wanted) {
    wanted.stop = true;
    wanted.kill = wanted.kill || kill;
    wanted.paused.reset();
  });
  hurry(task);
}

void Keepers::signal(TaskKey task, int signal) {
  hurry(task);
  send(task, {.signal = signal});
}

void Keepers::set_paused(TaskKey task, bool paused) {
  send_wanted(task, [&](Wanted& wanted) { wanted.paused = paused; });
}

void Keepers::dismiss_released_soon() {
  if (!released_.empty() && !dismissal_.is_running())
    dismissal_.start(std::chrono::milliseconds(10));
}

void Keepers::dismiss_released() {
  for (const TaskKey task : std::exchange(released_, {})) {
    send_wanted(task, [](Wanted& wanted) { wanted.release = true; });
    links_.erase(task);
    ::unlink(folder_.keeper_socket(task).c_str());
    ::unlink(folder_.keeper_result(task).c_str());
  }
}

bool Keepers::has_running_tasks() const {
  return std::ranges::any_of(
      links_, [](const auto& entry) { return entry.second.launched && !entry.second.reported; });
}

}  // namespace brood::process
