#include "unit/rehearsal.hpp"

#include <stdexcept>

#include "config/config.hpp"
#include "support/must.hpp"

namespace brood::test {
namespace {

std::string inside_job(const std::string& path) {
  return path.substr(std::min<std::size_t>(2, path.size()));
}

}  // namespace

JobSpecPtr job_from(const std::string& yaml) {
  config::Diagnostics diagnostics;
  const auto config = config::parse_config("brood.yaml", yaml, "/base", diagnostics);
  if (!config) throw std::runtime_error(diagnostics.render(false));
  return config->all().at(0);
}

Rehearsal::Rehearsal(const std::string& keys) {
  const Changes first = engine_.draft_job(now_, job_from("jobs: {j: {" + keys + "}}"), {});
  job_ = first.jobs.at(0);
  engine_.open(now_);
  engine_.take_on(now_, job_, first.nodes).value();
  take_effects();
}

void Rehearsal::take_effects() {
  const family::Effects effects = engine_.take_effects();
  for (const NodeRecord& node : effects.changes.nodes) nodes_[node.id] = node;
  attempts_.insert(attempts_.end(), effects.changes.attempts.begin(),
                   effects.changes.attempts.end());
  for (const family::Order& order : effects.orders) {
    if (const auto* start = std::get_if<family::StartTask>(&order)) {
      if (!tasks_.emplace(inside_job(start->launch.path), *start).second)
        throw std::logic_error("started twice");
    } else if (const auto* stop = std::get_if<family::StopTask>(&order)) {
      told_to_stop_.insert(inside_job(nodes_.at(stop->task.node).path));
      if (stop->kill) told_to_die_.insert(inside_job(nodes_.at(stop->task.node).path));
    }
  }
}

void Rehearsal::report(const std::string& path, const TaskReport& report) {
  const TaskKey task = tasks_.at(path).task;
  tasks_.erase(path);
  told_to_stop_.erase(path);
  engine_.task_ended(now_, task, report);
  take_effects();
}

void Rehearsal::exit(const std::string& path, int code, std::string printed) {
  report(path, {.exit_code = code,
                .usage = {.cpu = std::chrono::seconds(1)},
                .captured = std::move(printed)});
}

void Rehearsal::obey(const std::string& path) {
  if (!told_to_stop_.contains(path)) throw std::logic_error(path + " was not told to stop");
  report(path, {.ending = TaskReport::Ending::stopped, .signal = SIGTERM});
}

void Rehearsal::obey_all() {
  while (!told_to_stop_.empty()) obey(std::string(*told_to_stop_.begin()));
}

void Rehearsal::measure(const std::string& path, Resource resource, Amount used) {
  Reading reading;
  reading.used[resource] = used;
  engine_.task_measured(now_, tasks_.at(path).task, reading);
  take_effects();
}

Result<> Rehearsal::adjust(const std::string& path, const Adjustment& adjustment) {
  auto adjusted = engine_.adjust(now_, node(path).id, adjustment);
  take_effects();
  return adjusted;
}

std::optional<Duration> Rehearsal::time_to_measure(const std::string& path) const {
  const auto measuring = engine_.next_measuring(tasks_.at(path).task, 2);
  return measuring ? std::optional(measuring->wait) : std::nullopt;
}

void Rehearsal::wait(Duration duration) {
  now_.mono += duration;
  now_.wall += duration;
  engine_.tick(now_);
  take_effects();
}

void Rehearsal::create_file(const std::string& path) {
  engine_.file_appeared(now_, node(path).id);
  take_effects();
}

void Rehearsal::stop(const std::string& path) {
  engine_.stop(now_, node(path).id);
  take_effects();
}

void Rehearsal::kill() {
  engine_.kill(now_, job_.id);
  take_effects();
}

void Rehearsal::pause(bool paused) {
  engine_.set_paused(now_, job_.id, paused);
  take_effects();
}

void Rehearsal::interrupt() {
  engine_.interrupt(now_, job_.id, Cause::shutdown);
  take_effects();
}

void Rehearsal::resume() {
  must(engine_.resume(now_, job_, records()));
  take_effects();
}

std::vector<NodeRecord> Rehearsal::records() const {
  std::vector<NodeRecord> records;
  records.reserve(nodes_.size());
  for (const auto& [id, node] : nodes_) records.push_back(node);
  return records;
}

Rehearsal::Paths Rehearsal::running() const {
  Paths paths;
  for (const auto& [path, task] : tasks_) paths.insert(path);
  return paths;
}

const NodeRecord& Rehearsal::node(const std::string& path) const {
  const NodeRecord* latest = nullptr;
  for (const auto& [id, node] : nodes_) {
    if (inside_job(node.path) == path) latest = &node;
  }
  if (latest == nullptr) throw std::logic_error("no node " + path);
  return *latest;
}

std::string Rehearsal::status(const std::string& path) const {
  const NodeRecord& record = node(path);
  return std::string(name_of(record.state)) +
         (record.cause ? "/" + std::string(name_of(*record.cause)) : "");
}

std::string Rehearsal::variable(const std::string& path, const std::string& name) const {
  Environment environment;
  for (const EnvRule& rule : launch(path).environment) {
    if (rule.kind == EnvRule::Kind::unset) {
      environment.erase(rule.name);
    } else {
      environment[rule.name] =
          rule.kind == EnvRule::Kind::expand ? expand(rule.value, environment).value() : rule.value;
    }
  }
  return environment.contains(name) ? environment[name] : "(unset)";
}

}  // namespace brood::test
