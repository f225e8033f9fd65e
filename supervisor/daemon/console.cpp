#include "daemon/console.hpp"

#include <poll.h>

#include <array>
#include <thread>

#include "base/quantities.hpp"
#include "control/view.hpp"
#include "logs/echo.hpp"
#include "logs/lines.hpp"
#include "os/socket.hpp"

namespace brood::daemon {
namespace {

class Printer {
 public:
  Printer(os::Fd output, os::Fd events) : output_(std::move(output)), events_(std::move(events)) {}

  // Until the supervisor closes its end of the events.
  void run() {
    for (bool open = true; open;) {
      std::array<pollfd, 2> fds{{{output_.get(), POLLIN, 0}, {events_.get(), POLLIN, 0}}};
      ::poll(fds.data(), fds.size(), -1);
      copy_output();
      if (fds[1].revents == 0) continue;
      const std::string_view text = receive(events_);
      std::ignore = os::write_all(STDERR_FILENO, text);
      open = !text.empty();
    }
  }

 private:
  std::string_view receive(const os::Fd& socket) {
    const ssize_t size = ::recv(socket.get(), buffer_.data(), buffer_.size(), MSG_DONTWAIT);
    return {buffer_.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0))};
  }

  void copy_output() {
    constexpr std::size_t enough = std::size_t{1} << 20U;  // More than the socket holds.
    std::string text;
    while (text.size() < enough) {
      const auto echo = logs::decode_echo(receive(output_));
      if (!echo) break;
      lines_.add({std::string(echo->path), echo->stream}, echo->text, [&](std::string_view line) {
        text.append(echo->path).append(" | ").append(line).append("\n");
      });
    }
    std::ignore = os::write_all(STDOUT_FILENO, text);
  }

  os::Fd output_;
  os::Fd events_;
  std::string buffer_ = std::string(logs::max_echo_message, '\0');
  logs::LineJoiner<std::pair<std::string, logs::Stream>> lines_;
};

}  // namespace

Result<std::unique_ptr<Console>> Console::open() {
  auto output = os::socket_pair(SOCK_SEQPACKET);
  auto events = os::socket_pair(SOCK_SEQPACKET);
  if (!output || !events) return fail((output ? events : output).error());
  std::packaged_task<void()> print(
      [printer = Printer(std::move(output->near), std::move(events->near))]() mutable {
        printer.run();
      });
  auto console =
      std::make_unique<Console>(std::move(output->far), std::move(events->far), print.get_future());
  std::thread(std::move(print)).detach();  // It may be stuck in a write for ever.
  return console;
}

Console::~Console() {
  events_.reset();
  finished_.wait_for(std::chrono::seconds(1));
}

void Console::print(std::span<const Event> events) {
  std::string text;
  for (const Event& event : events) {
    const control::EventWords words = control::words_for(event);
    if (event.kind != Event::Kind::submitted || !event.reason.empty())
      text += format_utc(event.time) + " " + words.subject + " " + words.verb + words.rest + "\n";
    if (text.size() < logs::max_echo_text && &event != &events.back()) continue;
    if (!text.empty()) std::ignore = os::send_some(events_.get(), std::exchange(text, {}));
  }
}

}  // namespace brood::daemon
