// A thread for work that may block, so that the loop never does. Jobs run in the order given.
#pragma once

#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>

#include "loop/loop.hpp"

namespace brood::loop {

class Worker {
 public:
  explicit Worker(Loop& loop);
  ~Worker();  // Waits for the job in hand, and drops the rest.

  // Runs `work` on the thread, then `done` with its result on the loop.
  template <typename Work, typename Done>
  void run(Work work, Done done) {
    auto result = std::make_shared<std::unique_ptr<decltype(work())>>();
    post({[result, work = std::move(work)]() mutable {
            *result = std::make_unique<decltype(work())>(work());
          },
          [result, done = std::move(done)]() mutable { done(std::move(**result)); }});
  }

  [[nodiscard]] bool is_idle() const { return unfinished_ == 0; }

 private:
  struct Job {
    Callback work;
    Callback done;
  };

  void post(Job job);
  void serve();
  void finish();

  Wakeup wakeup_;
  std::size_t unfinished_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Job> waiting_;
  std::deque<Job> finished_;
  bool closing_ = false;
  std::thread thread_;  // Started with the first job.
};

}  // namespace brood::loop
