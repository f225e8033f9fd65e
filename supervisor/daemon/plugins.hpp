// The plugins that are loaded, and what the supervisor asks of them all.
#pragma once

#include <map>
#include <set>

#include "daemon/plugin.hpp"
#include "family/engine.hpp"

namespace brood::daemon {

class Plugins {
 public:
  Plugins(loop::Loop& loop, const os::StateFolder& folder, family::Engine& engine,
          std::uint64_t last_event)
      : loop_(loop), folder_(folder), engine_(engine), last_event_(last_event) {}

  // Loads those that the catalog names or uses, and drops those that it no longer does.
  void declare(const Catalog& catalog);

  // Those that an earlier supervisor had loaded, and that had not read all of the journal.
  void load_unfinished();

  // Loads those that the job needs, and says if one cannot be had.
  Result<> provide_for(const JobSpec& spec, const Submission& submission);

  // One that is loaded, among `offered`, or shipped. Null if there is none.
  Plugin* load(const std::string& name, std::span<const PluginUse> offered = {});
  [[nodiscard]] std::vector<PluginUse> loaded() const;
  [[nodiscard]] control::Json describe() const;

  void screen(NodeId job);

  // Calls back when the job has had its verdict, or is held for want of one.
  void when_screened(NodeId job, std::function<void()> then);

  [[nodiscard]] bool must_prepare(const family::StartTask& start) const;
  void prepare(family::StartTask start, const std::optional<Identity>& identity,
               std::function<void(Result<family::StartTask>)> then);

  // Has the plugin of the task's host, if it has one, say how it gets there.
  void route(family::StartTask start, const std::optional<Identity>& identity,
             std::function<void(Result<family::StartTask>)> then);

  // Each calls back when all have answered, or have had their time. `finish` has them deal with all
  // that is in the journal.
  void finish(std::function<void()> then, NodeId run = {});
  void prepare_for_shutdown(std::function<void()> then);
  [[nodiscard]] bool have_finished();
  void hurry() { is_hurried_ = true; }  // From then on, none is waited for.

  // A `brood run` does not wait for the slow work, such as printing, that others have given to a
  // plugin which it has not used.
  void follow_run(const JobRecord& run);
  void note_use(NodeId job, const std::string& plugin);

  void on_stored(const Changes& changes);
  void on_child_ended(int pid, int status);

  // The journal has been read by all up to here.
  [[nodiscard]] std::uint64_t read_mark() const;

 private:
  struct Preparation;

  [[nodiscard]] std::vector<std::string> concerned(const char* hook, bool PluginUse::*with_all,
                                                   const std::set<std::string>& users) const;
  void screen_with(NodeId job, std::vector<std::string> names, Preferences preferences);
  void on_verdict(NodeId job);
  void prepare_with(const std::shared_ptr<Preparation>& preparation);
  [[nodiscard]] bool is_beside(NodeId run, const Plugin& plugin) const;
  void ask_all(const char* hook, std::function<void()> then, NodeId run = {});

  loop::Loop& loop_;
  const os::StateFolder& folder_;
  family::Engine& engine_;
  std::uint64_t last_event_;
  std::map<std::string, std::unique_ptr<Plugin>> plugins_;
  std::set<std::string> named_;
  std::multimap<NodeId, std::function<void()>> awaiting_verdict_;
  std::map<NodeId, std::set<std::string>> used_by_runs_;
  bool is_hurried_ = false;
  enum class Finishing { not_asked, asked, done } finishing_ = Finishing::not_asked;
};

}  // namespace brood::daemon
