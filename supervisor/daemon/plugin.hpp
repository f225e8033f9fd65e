// One plugin, from the supervisor's side: its process, the questions put to it, and its health.
#pragma once

#include <map>
#include <set>

#include "control/json.hpp"
#include "loop/stream.hpp"
#include "model/plugin.hpp"
#include "os/state_folder.hpp"

namespace brood::daemon {

class Plugin {
 public:
  struct Question {
    std::string hook;
    std::function<void(Result<control::Json>)> answered;

    // If set, the question waits through any trouble, and this is told why. Otherwise it fails.
    std::function<void(const std::string&)> held{};
    bool has_deadline = true;
  };

  Plugin(loop::Loop& loop, const os::StateFolder& folder, PluginUse use, std::uint64_t last_event);
  ~Plugin();

  // Whether it last ended with events unread, or with its supervisor's crash.
  static bool was_cut_off(const os::StateFolder& folder, const std::string& name);

  [[nodiscard]] const PluginUse& use() const { return use_; }
  [[nodiscard]] bool has(const char* hook) const;

  void ask(Question question, const control::Json& input);
  void tell_of_events(std::uint64_t last_event);

  // Each starts it anew.
  void change(PluginUse use);
  void release();

  // Before it is dropped.
  void fail_all(const std::string& why);

  void on_child_ended(int pid, int status);

  // How far it has read the journal, if it reads that.
  [[nodiscard]] std::optional<std::uint64_t> cursor() const;
  [[nodiscard]] bool is_out() const { return !fault_.empty(); }
  [[nodiscard]] control::Json describe() const;

 private:
  struct Pending {
    Question question;
    std::string line;
  };

  // The questions for one hook that have a deadline. Only the oldest is timed, from when it became
  // that: a long line is no fault of the plugin's, and other answers are no excuse.
  struct Line {
    std::set<std::uint64_t> ids;
    MonoTime since;
  };

  void start();
  void kill();
  void on_input();
  void on_message(const control::Json& message);
  void on_deadline();
  void stop_awaiting(const Line& late, const std::string& why);
  void watch_deadline();
  Line& slowest_line();
  Question take(std::uint64_t id);
  [[nodiscard]] bool has_lost_its_folder() const;
  void put_out(std::string fault);
  void hold_or_fail(const std::string& why);
  [[nodiscard]] std::string identity() const;

  loop::Loop& loop_;
  const os::StateFolder& folder_;
  PluginUse use_;
  std::vector<std::string> hooks_;
  Duration deadline_{};
  Process process_;
  std::unique_ptr<loop::Stream> stream_;
  bool ready_ = false;
  std::string fault_;    // Why it is out until someone acts.
  std::string trouble_;  // Why it is stuck for now.
  int strikes_ = 0;
  std::uint64_t first_event_;
  std::uint64_t last_event_;
  std::uint64_t cursor_ = 0;
  std::map<std::uint64_t, Pending> pending_;
  std::map<std::string, Line> lines_;
  std::uint64_t last_id_ = 0;
  loop::Timer deadline_timer_;
  loop::Timer restart_timer_;
};

}  // namespace brood::daemon
