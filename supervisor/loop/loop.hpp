// The libuv loop and its handles, as objects that own them. A callback may destroy its own object.
#pragma once

#include <uv.h>

#include <functional>
#include <optional>
#include <string>

#include "base/time.hpp"
#include "os/fd.hpp"

namespace brood::loop {

using Callback = std::function<void()>;

class Loop {
 public:
  Loop();
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop();  // After all its handles.

  void run() { uv_run(&loop_, UV_RUN_DEFAULT); }
  void stop() { uv_stop(&loop_); }
  uv_loop_t* get() { return &loop_; }

 private:
  uv_loop_t loop_{};
};

// libuv needs a handle's memory until a turn after it is closed, so that is on the heap.
template <typename Raw>
class Handle {
 public:
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;

 protected:
  explicit Handle(void* owner) { raw_->data = owner; }
  ~Handle() {
    if (raw_->loop == nullptr) {
      delete raw_;  // It was never initialised.
      return;
    }
    uv_close(reinterpret_cast<uv_handle_t*>(raw_),
             [](uv_handle_t* closed) { delete reinterpret_cast<Raw*>(closed); });
  }

  [[nodiscard]] Raw* raw() const { return raw_; }

 private:
  Raw* raw_ = new Raw{};
};

class Timer : Handle<uv_timer_t> {
 public:
  Timer(Loop& loop, Callback callback);

  void start(Duration delay);
  void stop() { uv_timer_stop(raw()); }
  [[nodiscard]] bool is_running() const;

 private:
  Callback callback_;
};

class Poll : Handle<uv_poll_t> {
 public:
  // After an error libuv stops polling, until the next `watch`.
  using Ready = std::function<void(bool failed)>;
  Poll(Loop& loop, int fd, Ready ready);

  void watch(bool reading, bool writing);

 private:
  Ready ready_;
  int events_ = 0;
};

// Tells when a process has ended. The callback must destroy it.
class ExitWatch {
 public:
  ExitWatch(Loop& loop, os::Fd pidfd, Callback callback);

 private:
  os::Fd pidfd_;
  Poll poll_;
};

class Signal : Handle<uv_signal_t> {
 public:
  Signal(Loop& loop, int signal, Callback callback);

 private:
  Callback callback_;
};

// Runs each time the loop is about to wait.
class BeforeWait : Handle<uv_prepare_t> {
 public:
  BeforeWait(Loop& loop, Callback callback);

 private:
  Callback callback_;
};

// Lets another thread wake the loop.
class Wakeup : Handle<uv_async_t> {
 public:
  Wakeup(Loop& loop, Callback callback);
  void send() { uv_async_send(raw()); }

 private:
  Callback callback_;
};

// Tells of changes in a folder, as far as the kernel can see them.
class FolderWatch : Handle<uv_fs_event_t> {
 public:
  FolderWatch(Loop& loop, Callback callback);
  bool watch(const std::string& folder);

 private:
  Callback callback_;
};

// Tells when the wall clock has been set, or the machine has woken from sleep.
class ClockWatch {
 public:
  ClockWatch(Loop& loop, Callback callback);

 private:
  void arm();

  os::Fd timer_;
  Callback callback_;
  Poll poll_;
};

}  // namespace brood::loop
