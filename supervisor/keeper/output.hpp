// Carries a task's stdout and stderr from its pipes to the log, line by line, and to a watcher.
#pragma once

#include <poll.h>

#include <algorithm>
#include <array>
#include <list>
#include <optional>
#include <span>
#include <string>

#include "base/pattern.hpp"
#include "logs/writer.hpp"
#include "model/account.hpp"
#include "model/task.hpp"

namespace brood::keeper {

// Takes the place of the log, on a host that has none.
class Outlet {
 public:
  virtual ~Outlet() = default;
  // False if they had to be dropped.
  virtual bool take(logs::Stream stream, std::string_view bytes) = 0;
  [[nodiscard]] virtual bool is_full() const = 0;
};

class Output {
 public:
  // `launch.log.file` is absolute. `echo` may be empty.
  Output(const Launch& launch, const std::optional<Identity>& identity, os::Fd echo,
         bool watcher_may_stall);
  void replace_echo(os::Fd echo);
  void divert_to(Outlet* outlet) { outlet_ = outlet; }

  Result<> open();

  // The ends that the task writes to.
  [[nodiscard]] int stdout_fd() const { return sources_[0].pipe.write.get(); }
  [[nodiscard]] int stderr_fd() const { return sources_[1].pipe.write.get(); }

  // Polls the caller's descriptors together with its own, and carries what output has come.
  template <std::size_t Count>
  void wait_with(std::array<pollfd, Count>& others, std::optional<MonoTime> deadline) {
    std::array<pollfd, own_descriptors + Count> all{};
    std::ranges::copy(others, all.begin() + own_descriptors);
    poll_and_carry(all, deadline);
    std::copy(all.begin() + own_descriptors, all.end(), others.begin());
  }

  // Output that has come by another way than the pipes.
  void take(logs::Stream stream, std::string_view bytes) {
    accept(sources_.at(stream == logs::Stream::err ? 1 : 0), bytes);
  }
  [[nodiscard]] bool is_held_up() const;

  // A slow watcher holds the task up, as a pipe would. Once the task is being stopped, it may not.
  void stop_waiting_for_watcher() { waits_for_watcher_ = false; }

  [[nodiscard]] std::uint64_t lines() const { return lines_; }
  [[nodiscard]] bool has_matched() const { return matched_; }
  [[nodiscard]] std::uint64_t unlogged_bytes() const { return log_.lost_bytes(); }

  // Takes what is left in the pipes, after the task has gone.
  void drain();
  [[nodiscard]] bool has_unsent_echo() const { return !unsent_.empty(); }

  void add_to(TaskReport& report);

 private:
  struct Source {
    logs::Stream stream;
    os::Pipe pipe{};
    std::string partial_line{};
  };

  static constexpr std::size_t own_descriptors = 3;
  void poll_and_carry(std::span<pollfd> fds, std::optional<MonoTime> until);

  // When a watcher that may not stall will have used up its time.
  [[nodiscard]] std::optional<MonoTime> deadline() const;

  std::size_t read_some(Source& source);
  void accept(Source& source, std::string_view bytes);
  void emit(logs::Stream stream, std::string_view lines);
  void echo(logs::Stream stream, std::string_view lines);
  void flush_echo();
  void look_for_pattern(std::string_view text);

  std::array<Source, 2> sources_{{{logs::Stream::out}, {logs::Stream::err}}};
  logs::Writer log_;
  Outlet* outlet_ = nullptr;
  std::string path_;
  bool names_log_;
  bool captures_stdout_;
  std::size_t most_captured_;
  std::optional<Identity> identity_;
  std::string captured_;
  std::uint64_t lines_ = 0;
  std::optional<Pattern> pattern_;
  bool matched_ = false;

  os::Fd echo_;
  bool watcher_may_stall_;
  MonoTime last_echo_;
  std::list<std::string> unsent_;
  std::size_t unsent_bytes_ = 0;
  bool waits_for_watcher_ = true;
};

}  // namespace brood::keeper
