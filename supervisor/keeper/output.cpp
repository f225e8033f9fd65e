#include "keeper/output.hpp"

#include <fcntl.h>

#include <algorithm>

#include "logs/echo.hpp"
#include "os/clock.hpp"
#include "os/credentials.hpp"
#include "os/socket.hpp"

namespace brood::keeper {
namespace {

constexpr std::size_t longest_whole_line = std::size_t{1} << 20U;
constexpr std::size_t most_unsent_bytes = std::size_t{4} << 20U;

// By way of memchr, which is several times faster than std::count.
std::uint64_t count_lines(std::string_view bytes) {
  std::uint64_t count = 0;
  for (std::size_t at = bytes.find('\n'); at != std::string_view::npos;
       at = bytes.find('\n', at + 1))
    ++count;
  return count;
}

}  // namespace

Output::Output(const Launch& launch, const std::optional<Identity>& identity, os::Fd echo,
               bool watcher_may_stall)
    : log_(launch.log, launch.node, launch.attempt),
      path_(launch.path),
      names_log_(launch.log.shared),
      captures_stdout_(launch.captures_stdout),
      most_captured_(identity && identity->restricted ? max_restricted_captured_bytes
                                                      : max_captured_bytes),
      identity_(identity),
      echo_(std::move(echo)),
      watcher_may_stall_(watcher_may_stall) {
  if (launch.ready_pattern.empty()) return;
  if (auto pattern = Pattern::compile(launch.ready_pattern)) pattern_ = std::move(*pattern);
}

void Output::replace_echo(os::Fd echo) {
  echo_ = std::move(echo);
  unsent_.clear();
  unsent_bytes_ = 0;
}

Result<> Output::open() {
  for (Source& source : sources_) {
    auto pipe = os::make_pipe();
    if (!pipe) return fail(pipe.error());
    source.pipe = std::move(*pipe);
    os::set_nonblocking(source.pipe.read.get(), true);
    // Or the task could not open /dev/stdout.
    if (identity_) std::ignore = ::fchown(source.pipe.write.get(), identity_->uid, identity_->gid);
  }
  // A wrong `log.file` is a mistake to report. A full disk is no reason to refuse the task.
  if (const auto opened =
          names_log_ ? os::as_user(identity_, [this] { return log_.open(); }) : Result<>();
      !opened) {
    const int code = opened.error().code;
    if (code != ENOSPC && code != EDQUOT) return fail("log.file", opened.error());
  }
  return {};
}

bool Output::is_held_up() const {
  if (outlet_ != nullptr) return waits_for_watcher_ && outlet_->is_full();
  return waits_for_watcher_ && has_unsent_echo() && (watcher_may_stall_ || deadline());
}

std::optional<MonoTime> Output::deadline() const {
  const MonoTime patience_ends = last_echo_ + std::chrono::seconds(1);
  if (watcher_may_stall_ || !has_unsent_echo() || patience_ends <= os::mono_now())
    return std::nullopt;
  return patience_ends;
}

void Output::poll_and_carry(std::span<pollfd> fds, std::optional<MonoTime> until) {
  const bool held_up = is_held_up();
  fds[0] = {held_up ? -1 : sources_[0].pipe.read.get(), POLLIN, 0};
  fds[1] = {held_up ? -1 : sources_[1].pipe.read.get(), POLLIN, 0};
  fds[2] = {has_unsent_echo() ? echo_.get() : -1, POLLOUT, 0};
  ::poll(fds.data(), fds.size(), os::poll_timeout(earlier(until, deadline())));
  if (fds[0].revents != 0) read_some(sources_[0]);
  if (fds[1].revents != 0) read_some(sources_[1]);
  if (fds[2].revents != 0) flush_echo();
}

std::size_t Output::read_some(Source& source) {
  // Static, so that only the pages that output has reached take up memory.
  static std::array<char, std::size_t{64} << 10U> buffer;
  const ssize_t count = ::read(source.pipe.read.get(), buffer.data(), buffer.size());
  if (count <= 0) return 0;
  accept(source, {buffer.data(), static_cast<std::size_t>(count)});
  return static_cast<std::size_t>(count);
}

void Output::accept(Source& source, std::string_view bytes) {
  if (captures_stdout_ && source.stream == logs::Stream::out) {
    captured_ += bytes.substr(0, most_captured_ + 1 - captured_.size());
    // The broken pipe ends a command that would print for ever.
    if (captured_.size() > most_captured_) source.pipe.read.reset();
    return;
  }
  lines_ += count_lines(bytes);
  if (outlet_ != nullptr)
    return log_.count_as_lost(outlet_->take(source.stream, bytes) ? 0 : bytes.size());
  std::string& partial = source.partial_line;
  const std::string_view whole = bytes.substr(0, bytes.rfind('\n') + 1);
  if (!whole.empty()) {
    emit(source.stream, partial.empty() ? whole : partial.append(whole));
    partial.clear();
  }
  partial += bytes.substr(whole.size());
  look_for_pattern(partial);  // A prompt may have no newline.
  if (partial.size() > longest_whole_line) emit(source.stream, std::exchange(partial, {}));
}

void Output::look_for_pattern(std::string_view text) {
  if (!pattern_ || text.empty() || !pattern_->is_in(text)) return;
  matched_ = true;
  pattern_.reset();
}

void Output::emit(logs::Stream stream, std::string_view lines) {
  const auto write = [&] {
    log_.write(stream, lines, os::wall_now());
    return Result<>();
  };
  // A `log.file` is opened anew at each rotation, so every write is made with the task's rights.
  if (!(names_log_ ? os::as_user(identity_, write) : write())) log_.count_as_lost(lines.size());
  look_for_pattern(lines);
  if (!has_unsent_echo()) last_echo_ = os::mono_now();
  if (!echo_ || unsent_bytes_ > most_unsent_bytes) return;
  echo(stream, lines);
  if (!lines.ends_with('\n')) echo(stream, "\n");
  flush_echo();
}

void Output::echo(logs::Stream stream, std::string_view lines) {
  while (!lines.empty()) {
    const std::string_view text = lines.substr(0, logs::max_echo_text);
    unsent_.push_back(logs::encode({stream, path_, text}));
    unsent_bytes_ += unsent_.back().size();
    lines.remove_prefix(text.size());
  }
}

void Output::flush_echo() {
  while (!unsent_.empty()) {
    const auto sent = os::send_some(echo_.get(), unsent_.front());
    if (sent && *sent == 0) return;
    if (!sent) echo_.reset();  // The watcher has gone; the log has it all.
    unsent_bytes_ -= unsent_.front().size();
    unsent_.pop_front();
    last_echo_ = os::mono_now();
  }
}

// A process outside the tree may have been handed a pipe, so this does not wait for the end of it.
void Output::drain() {
  for (Source& source : sources_) {
    if (!source.pipe.read) continue;
    auto capacity = static_cast<ssize_t>(::fcntl(source.pipe.read.get(), F_GETPIPE_SZ));
    for (std::size_t count = 1; count > 0 && capacity > 0;) {
      count = read_some(source);
      capacity -= static_cast<ssize_t>(count);
    }
    source.pipe = {};
    if (source.partial_line.empty()) continue;
    ++lines_;
    emit(source.stream, std::exchange(source.partial_line, {}));
  }
}

void Output::add_to(TaskReport& report) {
  report.usage.lines = lines_;
  report.usage.lost_log_bytes = log_.lost_bytes();
  report.captured = std::move(captured_);
  replace_echo({});
}

}  // namespace brood::keeper
