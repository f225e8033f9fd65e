// Stays with a job until it ends: shows how it goes, and turns signals into requests.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "cli/dialogue.hpp"
#include "cli/display.hpp"
#include "control/client.hpp"

namespace brood::cli {

// From here on the signals that steer a run are read from the descriptor, and end nothing.
os::Fd catch_run_signals();

class Watch {
 public:
  // Connects the client to the next supervisor and says whether it did; `must` if it cannot wait.
  using Reattach = std::function<Result<bool>(bool must)>;

  // `output` may be empty. `announces` says whether to tell the user what a signal has set off.
  Watch(control::Client& client, NodeId job, os::Fd signals, os::Fd output, Display& display,
        bool announces, Reattach reattach)
      : client_(client),
        job_(job),
        signals_(std::move(signals)),
        output_(std::move(output)),
        display_(display),
        announces_(announces),
        reattach_(std::move(reattach)) {}

  // Returns the job's own exit status.
  Result<int> until_end();

  // The signal that ended the job, if one did.
  [[nodiscard]] std::optional<int> ending_signal() const { return ending_signal_; }

 private:
  void wait_once();
  Result<> await_next_supervisor();
  void take_signals();
  void on_ending_signal(int signal);
  void on_unrecorded_stop(const std::string& why);
  void suspend();
  void take_output();
  void take_messages();
  void request(const char* name);
  void finish_output();

  control::Client& client_;
  NodeId job_;
  os::Fd signals_;
  os::Fd output_;
  Display& display_;
  bool announces_;
  Reattach reattach_;
  Dialogue dialogue_{display_};
  bool connected_ = true;
  bool handed_over_ = false;
  bool insists_ = false;  // It was more than a first Ctrl-C.
  std::vector<const char*> unsent_;
  std::optional<int> status_;
  std::optional<int> ending_signal_;
};

}  // namespace brood::cli
