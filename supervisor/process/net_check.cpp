#include "process/net_check.hpp"

#include "base/strings.hpp"
#include "os/socket.hpp"

namespace brood::process {

void NetCheck::start(std::vector<os::SocketAddress> addresses) {
  addresses_ = std::move(addresses);
  connect_next();
}

void NetCheck::finish(const std::string& failure) { Done{done_}(failure); }

void NetCheck::watch(bool reading, void (NetCheck::*ready)()) {
  poll_.reset();
  poll_ = std::make_unique<loop::Poll>(loop_, socket_.get(),
                                       [this, ready](bool /*failed*/) { (this->*ready)(); });
  poll_->watch(reading, !reading);
}

void NetCheck::connect_next() {
  poll_.reset();
  while (next_ < addresses_.size()) {
    const os::SocketAddress& address = addresses_[next_++];
    socket_.reset(
        ::socket(address.storage.ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (socket_ &&
        (::connect(socket_.get(), address.get(), address.size) == 0 || errno == EINPROGRESS)) {
      return watch(false, &NetCheck::on_connected);
    }
    if (first_error_ == 0) first_error_ = errno;
  }
  finish(to_string(probe_.endpoint) + ": " + os::error_text(first_error_));
}

void NetCheck::on_connected() {
  int error = 0;
  socklen_t size = sizeof error;
  if (::getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &size) != 0 || error != 0) {
    if (first_error_ == 0) first_error_ = error;
    return connect_next();
  }
  if (probe_.kind == Probe::Kind::tcp) return finish("");
  const Endpoint named{probe_.endpoint.host.empty() ? "localhost" : probe_.endpoint.host,
                       probe_.endpoint.port};
  const std::string request = "GET " + probe_.text + " HTTP/1.1\r\nHost: " + to_string(named) +
                              "\r\nUser-Agent: brood\r\nAccept: */*\r\nConnection: close\r\n\r\n";
  if (os::send_some(socket_.get(), request) != request.size())
    return finish("cannot send the request to " + to_string(named));
  watch(true, &NetCheck::on_answer);
}

void NetCheck::on_answer() {
  constexpr std::size_t enough = std::size_t{16} << 10U;
  std::vector<os::Fd> none;
  const bool closed =
      os::receive_some(socket_.get(), answer_, none, enough) == os::Received::closed;
  if (!closed && answer_.find("\r\n\r\n") == std::string::npos && answer_.size() < enough) return;
  const auto words = split_words(std::string_view(answer_).substr(0, answer_.find('\n')));
  const auto status = words.size() > 1 && words[0].starts_with("HTTP/")
                          ? parse_integer<int>(words[1])
                          : std::nullopt;
  if (!status) return finish(to_string(probe_.endpoint) + " did not answer in HTTP");
  finish(*status >= 200 && *status < 400
             ? ""
             : "GET " + probe_.text + " gave status " + std::to_string(*status));
}

}  // namespace brood::process
