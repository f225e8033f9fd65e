// Puts the engine's changes on disk, in groups and off the loop, and hands on its orders only then.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "family/engine.hpp"
#include "loop/worker.hpp"
#include "store/store.hpp"

namespace brood::daemon {

class Recorder {
 public:
  struct Listener {
    // These orders will be given when the commit that has just begun is done.
    std::function<void(std::span<const family::Order>)> taken;
    std::function<void(family::Effects&)> stored;
    // They could not be stored, and will be tried again together with those that follow.
    std::function<void(const family::Effects&, const Error&)> failed;
  };

  Recorder(loop::Loop& loop, family::Engine& engine, std::unique_ptr<store::Store> store,
           Listener listener);

  // Call before the loop waits.
  void pump();

  // Calls back once all that the engine has done so far is on disk, or could not be put there.
  void when_stored(std::function<void(Result<>)> callback);

  // Goes with the next commit.
  void note_boot(std::string boot_id) { boot_id_ = std::move(boot_id); }

  void set_read_mark(std::uint64_t sequence) { store_->set_read_mark(sequence); }

  // Any other use of the store.
  template <typename Work, typename Done>
  void use_store(Work work, Done done) {
    writer_.run([this, work = std::move(work)]() mutable { return work(*store_); },
                std::move(done));
  }

  [[nodiscard]] bool is_failing() const { return failing_; }
  [[nodiscard]] bool is_idle() const {
    return writer_.is_idle() && !failing_ && waiters_.empty() && !engine_.has_effects();
  }

 private:
  using Waiters = std::vector<std::function<void(Result<>)>>;

  void commit();
  void on_committed(const Result<>& result, const Waiters& waiters);

  family::Engine& engine_;
  std::unique_ptr<store::Store> store_;
  Listener listener_;
  family::Effects batch_;  // The writer's, while it is committing.
  Waiters waiters_;
  std::string boot_id_;
  bool committing_ = false;
  bool failing_ = false;
  loop::Timer timer_;
  loop::Worker writer_;  // Last, so that its thread ends before what it uses.
};

}  // namespace brood::daemon
