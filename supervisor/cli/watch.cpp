#include "cli/watch.hpp"

#include <sys/signalfd.h>
#include <sys/socket.h>

#include <array>
#include <csignal>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "os/clock.hpp"

namespace brood::cli {

os::Fd catch_run_signals() {
  sigset_t signals;
  ::sigemptyset(&signals);
  for (const int signal : {SIGINT, SIGQUIT, SIGTERM, SIGTSTP}) ::sigaddset(&signals, signal);
  struct sigaction hang_up {};
  ::sigaction(SIGHUP, nullptr, &hang_up);
  if (hang_up.sa_handler != SIG_IGN) ::sigaddset(&signals, SIGHUP);  // Not under nohup.
  ::sigprocmask(SIG_BLOCK, &signals, nullptr);
  // A reader that has seen enough is no reason to leave a job half done.
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  return os::Fd(::signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK));
}

Result<int> Watch::until_end() {
  take_messages();
  Result<> supervised;
  while (!status_ && supervised) {
    wait_once();
    if (!connected_ && !status_) supervised = await_next_supervisor();
  }
  finish_output();
  return status_ ? Result<int>(*status_) : fail(supervised.error());
}

Result<> Watch::await_next_supervisor() {
  if (client_.greeting().config.empty() && !handed_over_) {
    return fail("the supervisor died, so the job is interrupted; --resume continues it");
  }
  if (announces_ && !handed_over_)
    display_.say(
        "the supervisor has gone; the tasks run on, and this waits for the next `brood up`");
  for (; !connected_; wait_once()) {
    const auto attached = reattach_(ending_signal_.has_value());
    if (!attached) return fail(attached.error());
    if (!*attached) continue;
    connected_ = true;
    handed_over_ = false;
    for (const char* name : std::exchange(unsent_, {})) request(name);
    take_messages();
    break;
  }
  return {};
}

void Watch::wait_once() {
  Outbox& outbox = display_.outbox();
  dialogue_.prompt();
  auto next_draw = dialogue_.is_asking() ? std::nullopt : display_.refresh();
  if (!connected_) next_draw = os::mono_now() + std::chrono::milliseconds(20);
  // While output cannot be written none is read, which holds the tasks back as a pipe would.
  std::array<pollfd, 5> fds{{{signals_.get(), POLLIN, 0},
                             {outbox.is_empty() ? output_.get() : -1, POLLIN, 0},
                             {connected_ ? client_.fd() : -1, POLLIN, 0},
                             outbox.interest(),
                             {connected_ && dialogue_.is_asking() ? STDIN_FILENO : -1, POLLIN, 0}}};
  ::poll(fds.data(), fds.size(), os::poll_timeout(next_draw));
  if (fds[0].revents != 0) take_signals();
  if (fds[2].revents != 0) connected_ = client_.receive();
  if (const auto answer = fds[4].revents != 0 ? dialogue_.read() : std::nullopt)
    std::ignore = client_.send({{"request", "answer"},
                                {"target", answer->node},
                                {"text", escape_bytes(answer->text)},
                                {"asked_at", format_utc(answer->asked_at)}});
  // A keeper sends all of a task's output before it reports the end, so this keeps them in order.
  constexpr std::size_t most_unwritten = std::size_t{4} << 20U;
  if (fds[1].revents != 0 || (fds[2].revents != 0 && outbox.size() < most_unwritten)) take_output();
  take_messages();
  outbox.flush();
}

void Watch::take_output() {
  static std::array<char, logs::max_echo_message> message;
  // More than the socket holds, but bounded, since tasks may refill it as fast as it is read.
  constexpr ssize_t most_at_once = ssize_t{1} << 20U;
  for (ssize_t taken = 0; output_ && taken < most_at_once;) {
    const ssize_t size = ::recv(output_.get(), message.data(), message.size(), MSG_DONTWAIT);
    if (size == 0) output_.reset();
    if (size <= 0) return;
    taken += size;
    if (const auto echo = logs::decode_echo({message.data(), static_cast<std::size_t>(size)}))
      display_.on_output(*echo);
  }
}

void Watch::take_messages() {
  for (control::Json message; !status_ && client_.take_message(message);) {
    if (message.contains("node") && !message.contains("id"))
      display_.on_node(control::node_from_json(message["node"]));
    if (message.contains("retired"))
      display_.on_retired(control::node_from_json(message["retired"]).id);
    if (message.contains("event")) display_.on_event(control::event_from_json(message["event"]));
    if (message.contains("talk")) dialogue_.on_event(control::event_from_json(message["talk"]));
    if (message.contains("error") && message.value("stored", true))
      dialogue_.on_refusal(message["error"].get<std::string>());
    if (message.contains("warning")) display_.say(message["warning"].get<std::string>());
    if (!message.value("stored", true) && ending_signal_)
      on_unrecorded_stop(message["error"].get<std::string>());
    if (message.contains("handing_over")) handed_over_ = true;
    if (message.contains("ended")) status_ = message.at("status").get<int>();
  }
}

// The tasks are stopped all the same, but the job's end would not be announced until there is room.
void Watch::on_unrecorded_stop(const std::string& why) {
  display_.say(why);
  if (insists_) status_ = exit_status::brood_failed;
}

void Watch::request(const char* name) {
  if (!connected_ || !client_.send({{"request", name}, {"target", job_}})) unsent_.push_back(name);
}

void Watch::take_signals() {
  signalfd_siginfo signal{};
  while (::read(signals_.get(), &signal, sizeof signal) > 0) {
    if (signal.ssi_signo == SIGTSTP) {
      suspend();
    } else {
      on_ending_signal(static_cast<int>(signal.ssi_signo));
    }
  }
}

void Watch::on_ending_signal(int signal) {
  const bool is_first = !ending_signal_;
  if (is_first) ending_signal_ = signal;
  insists_ = !is_first || signal != SIGINT;
  // TERM and HUP come from a shutdown or a lost terminal, often more than once, and from no one who
  // has decided against the job. So it is left ready to resume.
  if (signal == SIGTERM || signal == SIGHUP) {
    if (is_first) request("interrupt_run");
    return;
  }
  request(insists_ ? "kill_run" : "stop");
  if (announces_)
    display_.say(insists_ ? "killing" : "stopping; press Ctrl-C again to kill at once");
}

void Watch::suspend() {
  display_.hide_tree();
  display_.outbox().flush();
  // Waiting for the answer means that the tasks have been told before the shell prompts again.
  const bool paused = connected_ && client_.ask({{"request", "pause"}, {"target", job_}});
  std::ignore = std::raise(SIGSTOP);
  if (paused) request("thaw");
}

void Watch::finish_output() {
  take_output();
  display_.hide_tree();
  // Someone who has asked for the end is not kept waiting for a reader that has stalled.
  constexpr int patience_milliseconds = 1000;
  for (Outbox& outbox = display_.outbox(); !outbox.is_empty(); outbox.flush()) {
    std::array<pollfd, 2> fds{{{signals_.get(), POLLIN, 0}, outbox.interest()}};
    if (::poll(fds.data(), fds.size(), ending_signal_ ? patience_milliseconds : -1) == 0) return;
    if (fds[0].revents != 0) take_signals();
  }
}

}  // namespace brood::cli
