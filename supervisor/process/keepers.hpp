// The supervisor's side of all keepers. Each task that is started or adopted ends in exactly one
// report, whatever happens to its keeper.
//
// The supervisor makes a keeper's socket and connects to it before the keeper exists. From then on
// a connection succeeds exactly as long as the keeper lives or is on its way, which is how a later
// supervisor can tell, without a race, whether a task was ever started.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <vector>

#include "keeper/protocol.hpp"
#include "loop/worker.hpp"
#include "process/nursery.hpp"
#include "process/pacer.hpp"
#include "process/sweep.hpp"

namespace brood::process {

class Keepers {
 public:
  struct Listener {
    std::function<void(TaskKey, const keeper::Status&, std::vector<os::Fd>)> heard;
    std::function<void(TaskKey, const TaskReport&)> ended;

    // Its keeper has gone. True if the task is on another host, and is getting a new one.
    std::function<bool(TaskKey)> reclaim;
  };

  struct Parcel {
    keeper::Start start;
    std::vector<os::Fd> fds;
  };
  // Gives what a task is started with, at the moment that it is needed. It fails with
  // EINPROGRESS to say that `start` will be called with another.
  using Recipe = std::function<Result<Parcel>()>;

  struct Home {
    std::string cgroup;                                 // The state folder's, if it has one.
    std::function<std::string(int nursery)> move_in{};  // If set, it gives the cgroup.
  };

  Keepers(loop::Loop& loop, const os::StateFolder& folder, Home home, Listener listener);

  [[nodiscard]] const std::string& cgroup() const { return home_.cgroup; }

  // Has the keeper made while the attempt is still being stored. Optional.
  void prepare(TaskKey task);
  void start(TaskKey task, Recipe recipe);

  // Starts take turns. This gives a task its turn now, if it is waiting for one.
  void hurry(TaskKey task) { take_turn(task); }

  // For a task that an earlier supervisor ordered. If it turns out never to have run, it is started
  // by the recipe, or without one reported as stopped.
  void adopt(TaskKey task, Recipe recipe, std::optional<Process> main);

  // The next `start` is for a task that is running already.
  void expect_new_keeper(TaskKey task);

  // What a keeper left when no supervisor was there.
  [[nodiscard]] std::optional<TaskReport> saved_report(TaskKey task) const;

  // Removes the files of keepers that were not adopted.
  void tidy();

  void stop(TaskKey task, bool kill);
  void signal(TaskKey task, int signal);
  void set_paused(TaskKey task, bool paused);
  void retune(TaskKey task, const Terms& terms);
  void note_ready(TaskKey task);

  // The keepers and their files go only when dismissed, so that no start waits for that.
  void release(TaskKey task) { released_.push_back(task); }
  void dismiss_released();
  void dismiss_released_soon();

  void untie();

  // Sent once, and only if the keeper can be reached.
  void send(TaskKey task, const keeper::Request& request, std::vector<os::Fd> fds = {});

  [[nodiscard]] bool has_running_tasks() const;
  void close_and_wait() { nursery_.close_and_wait(); }

 private:
  struct Wanted {
    bool stop = false;
    bool kill = false;
    bool ready = false;
    bool release = false;
    std::optional<bool> paused;

    [[nodiscard]] keeper::Request request() const {
      return {.stop = stop, .kill = kill, .paused = paused, .release = release, .ready = ready};
    }
  };

  struct Link {
    std::unique_ptr<loop::Stream> stream;
    Recipe recipe;                 // Until the task is known to have started.
    Wanted wanted;                 // Sent again on each new connection.
    std::unique_ptr<Terms> terms;  // So are these, if they have changed.
    std::optional<Process> main;
    bool awaits_turn = false;
    bool launched = false;  // A keeper has been told to start it.
    bool adopted = false;
    bool reclaimed = false;
    bool heard = false;
    bool reported = false;
    int keepers_made = 0;
    int reconnections = 0;
  };

  Result<> make_keeper(TaskKey task, Link& link);
  void attach(TaskKey task, Link& link, os::Fd socket);
  bool take_turn(TaskKey task);
  void launch(TaskKey task, Link& link);
  void send_wanted(TaskKey task, const std::function<void(Wanted&)>& change);
  void on_input(TaskKey task);
  void on_status(TaskKey task, Link& link, const keeper::Status& status);
  void look_for_keeper(TaskKey task, Link& link);
  void sweep_unkept();
  void report(TaskKey task, Link& link, const TaskReport& report) const;

  loop::Loop& loop_;
  const os::StateFolder& folder_;
  Home home_;
  Listener listener_;
  Nursery nursery_;
  std::map<TaskKey, Link> links_;
  std::vector<Unkept> unkept_;
  std::vector<TaskKey> released_;
  Pacer pacer_;
  loop::Timer dismissal_;
  loop::Worker sweeper_;
};

}  // namespace brood::process
