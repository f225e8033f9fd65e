// Drives the engine by hand: a test plays the tasks, the clock and the operator.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "family/engine.hpp"

namespace brood::test {

// The one job or service in `yaml`, which must be valid.
JobSpecPtr job_from(const std::string& yaml);

class Rehearsal {
 public:
  // `keys` are those of a job named "j". Paths below leave out the "j/", and "" is the job.
  explicit Rehearsal(const std::string& keys);

  void exit(const std::string& path, int code = 0, std::string printed = {});
  void report(const std::string& path, const TaskReport& report);
  void obey(const std::string& path);  // It ends on the signal that it has been sent.
  void obey_all();
  void measure(const std::string& path, Resource resource, Amount used);
  Result<> adjust(const std::string& path, const Adjustment& adjustment);
  [[nodiscard]] std::optional<Duration> time_to_measure(const std::string& path) const;
  void wait(Duration duration);
  void create_file(const std::string& path);

  void stop(const std::string& path = "");
  void kill();
  void pause(bool paused);
  void interrupt();
  void resume();

  using Paths = std::set<std::string>;
  [[nodiscard]] Paths running() const;
  [[nodiscard]] const Paths& told_to_stop() const { return told_to_stop_; }
  [[nodiscard]] const Paths& told_to_die() const { return told_to_die_; }
  [[nodiscard]] const NodeRecord& node(const std::string& path = "") const;
  [[nodiscard]] std::string status(const std::string& path = "") const;  // "failed/exit".
  [[nodiscard]] const Launch& launch(const std::string& path) const {
    return tasks_.at(path).launch;
  }
  [[nodiscard]] std::string variable(const std::string& path, const std::string& name) const;
  [[nodiscard]] const std::vector<AttemptRecord>& attempts() const { return attempts_; }

 private:
  void take_effects();
  [[nodiscard]] std::vector<NodeRecord> records() const;

  Now now_;
  family::Engine engine_{NodeId{1}};
  JobRecord job_;
  std::map<NodeId, NodeRecord> nodes_;
  std::map<std::string, family::StartTask> tasks_;
  Paths told_to_stop_;
  Paths told_to_die_;
  std::vector<AttemptRecord> attempts_;
};

}  // namespace brood::test
