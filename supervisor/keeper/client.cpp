#include "keeper/client.hpp"

#include <sys/wait.h>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "keeper/tree.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/socket.hpp"

namespace brood::keeper {

tl::expected<void, StartFailure> Client::start(std::vector<std::string> argv) {
  auto sockets = os::socket_pair();
  auto complaints = sockets ? os::memory_file("") : fail(sockets.error());
  if (!complaints)
    return tl::make_unexpected(StartFailure{complaints.error().message, exit_status::brood_failed});
  os::set_nonblocking(sockets->far.get(), false);
  Surroundings surroundings = surroundings_;
  auto& [in, out, err] = surroundings.streams;
  in = sockets->far.get();
  if (out < 0) out = in;
  if (err < 0) err = complaints->get();
  program_ = os::file_name_of(argv.front());
  const auto pid = start_process({std::move(argv)}, surroundings);
  if (!pid) return tl::make_unexpected(pid.error());
  pid_ = *pid;
  socket_ = std::move(sockets->near);
  complaints_ = std::move(*complaints);
  input_.clear();
  output_.clear();
  last_heard_ = os::mono_now();
  return {};
}

void Client::kill() {
  signal_tree(SIGKILL);
  socket_.reset();
  pid_ = 0;
}

pollfd Client::interest() const {
  return {socket_.get(), static_cast<short>(output_.empty() ? POLLIN : POLLIN | POLLOUT), 0};
}

bool Client::receive() {
  constexpr std::size_t most = std::size_t{64} << 10U;
  std::vector<os::Fd> unwanted;
  const auto received =
      socket_ ? os::receive_some(socket_.get(), input_, unwanted, most) : os::Received::closed;
  if (received == os::Received::closed) socket_.reset();
  if (received == os::Received::some) last_heard_ = os::mono_now();
  return received == os::Received::some;
}

void Client::exchange() {
  send({});
  receive();
}

void Client::send(std::string_view bytes) {
  if (!socket_) return;
  output_ += bytes;
  if (!output_.empty())
    output_.erase(0, os::send_some(socket_.get(), output_).value_or(output_.size()));
}

void Client::reap() {
  int status = 0;
  for (pid_t pid = 0; (pid = ::waitpid(-1, &status, WNOHANG)) > 0;) {
    if (pid != pid_) continue;
    status_ = status;
    signal_tree(SIGKILL);
    while (receive()) {
    }
    socket_.reset();
    pid_ = 0;
  }
}

std::string Client::last_words() const {
  constexpr off_t most = 400;
  const off_t size = ::lseek(complaints_.get(), 0, SEEK_CUR);
  const std::string text =
      os::read_at(complaints_.get(), static_cast<std::uint64_t>(std::max(size, most) - most), most);
  std::vector<std::string> lines;
  for (const std::string_view line : split(text, '\n')) {
    if (!trim(line).empty()) lines.push_back(printable(trim(line)));
  }
  if (!lines.empty()) return join(lines, "; ");
  return program_ + (WIFSIGNALED(status_)
                         ? " was killed by signal " + format_signal(WTERMSIG(status_))
                         : " exited with status " + std::to_string(WEXITSTATUS(status_)));
}

}  // namespace brood::keeper
