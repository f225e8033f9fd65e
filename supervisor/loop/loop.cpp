#include "loop/loop.hpp"

#include <poll.h>
#include <sys/timerfd.h>

#include <limits>
#include <stdexcept>
#include <utility>

namespace brood::loop {
namespace {

// Through a copy, since the call may destroy the original.
template <typename Function, typename... Arguments>
void call(const Function& function, Arguments... arguments) {
  Function{function}(arguments...);
}

}  // namespace

Loop::Loop() {
  if (const int error = uv_loop_init(&loop_); error != 0) {
    throw std::runtime_error(std::string("cannot make an event loop: ") + uv_strerror(error));
  }
}

Loop::~Loop() {
  // The first run may only use up a pending stop.
  for (int turn = 0; turn < 2; ++turn) uv_run(&loop_, UV_RUN_NOWAIT);
  uv_loop_close(&loop_);
}

Timer::Timer(Loop& loop, Callback callback) : Handle(this), callback_(std::move(callback)) {
  uv_timer_init(loop.get(), raw());
}

void Timer::start(Duration delay) {
  const auto milliseconds = std::chrono::ceil<std::chrono::milliseconds>(delay).count();
  uv_update_time(raw()->loop);
  uv_timer_start(
      raw(), [](uv_timer_t* timer) { call(static_cast<Timer*>(timer->data)->callback_); },
      milliseconds > 0 ? static_cast<std::uint64_t>(milliseconds) : 0, 0);
}

bool Timer::is_running() const { return uv_is_active(reinterpret_cast<uv_handle_t*>(raw())) != 0; }

Poll::Poll(Loop& loop, int fd, Ready ready) : Handle(this), ready_(std::move(ready)) {
  if (const int error = uv_poll_init(loop.get(), raw(), fd); error != 0) {
    throw std::runtime_error(std::string("cannot watch a descriptor: ") + uv_strerror(error));
  }
}

void Poll::watch(bool reading, bool writing) {
  const int events = (reading ? UV_READABLE : 0) | (writing ? UV_WRITABLE : 0);
  if (std::exchange(events_, events) == events) return;
  if (events == 0) {
    uv_poll_stop(raw());
    return;
  }
  uv_poll_start(raw(), events, [](uv_poll_t* handle, int status, int /*events*/) {
    Poll& poll = *static_cast<Poll*>(handle->data);
    if (status < 0) poll.events_ = 0;
    call(poll.ready_, status < 0);
  });
}

// libuv may call a descriptor readable when it is not.
ExitWatch::ExitWatch(Loop& loop, os::Fd pidfd, Callback callback)
    : pidfd_(std::move(pidfd)),
      poll_(loop, pidfd_.get(), [fd = pidfd_.get(), callback = std::move(callback)](bool failed) {
        pollfd ended{fd, POLLIN, 0};
        if (failed || ::poll(&ended, 1, 0) > 0) callback();
      }) {
  poll_.watch(true, false);
}

Signal::Signal(Loop& loop, int signal, Callback callback)
    : Handle(this), callback_(std::move(callback)) {
  uv_signal_init(loop.get(), raw());
  uv_signal_start(
      raw(),
      [](uv_signal_t* handle, int /*signal*/) {
        call(static_cast<Signal*>(handle->data)->callback_);
      },
      signal);
}

BeforeWait::BeforeWait(Loop& loop, Callback callback)
    : Handle(this), callback_(std::move(callback)) {
  uv_prepare_init(loop.get(), raw());
  uv_prepare_start(
      raw(), [](uv_prepare_t* handle) { call(static_cast<BeforeWait*>(handle->data)->callback_); });
}

Wakeup::Wakeup(Loop& loop, Callback callback) : Handle(this), callback_(std::move(callback)) {
  uv_async_init(loop.get(), raw(),
                [](uv_async_t* handle) { call(static_cast<Wakeup*>(handle->data)->callback_); });
}

FolderWatch::FolderWatch(Loop& loop, Callback callback)
    : Handle(this), callback_(std::move(callback)) {
  uv_fs_event_init(loop.get(), raw());
}

bool FolderWatch::watch(const std::string& folder) {
  const auto changed = [](uv_fs_event_t* handle, const char* /*name*/, int /*events*/,
                          int /*status*/) {
    call(static_cast<FolderWatch*>(handle->data)->callback_);
  };
  uv_fs_event_stop(raw());
  return uv_fs_event_start(raw(), changed, folder.c_str(), 0) == 0;
}

ClockWatch::ClockWatch(Loop& loop, Callback callback)
    : timer_(::timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK)),
      callback_(std::move(callback)),
      poll_(loop, timer_.get(), [this](bool /*failed*/) {
        std::uint64_t count = 0;
        std::ignore = ::read(timer_.get(), &count, sizeof count);
        arm();
        callback_();
      }) {
  arm();
  poll_.watch(true, false);
}

// It never runs out; it is there to be cancelled.
void ClockWatch::arm() {
  const itimerspec never{{}, {std::numeric_limits<time_t>::max(), 0}};
  ::timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &never, nullptr);
}

}  // namespace brood::loop
