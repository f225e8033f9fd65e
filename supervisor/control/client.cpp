#include "control/client.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <array>
#include <nlohmann/json.hpp>
#include <thread>

#include "base/encoding.hpp"
#include "control/protocol.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"

namespace brood::control {

namespace {

using namespace std::chrono_literals;

constexpr Duration patience = 60s;

}  // namespace

Result<std::optional<Client>> Client::connect(const os::StateFolder& folder) {
  // Between taking the lock and listening, and again on its way out, a supervisor is neither there
  // nor absent.
  const MonoTime patience_ends = os::mono_now() + patience;
  for (; os::mono_now() < patience_ends; std::this_thread::sleep_for(2ms)) {
    if (auto socket = os::connect_to(folder.control_socket())) {
      Client client(std::move(*socket));
      const auto greeted = client.await_greeting();
      if (!greeted) return fail(greeted.error());
      if (*greeted) return std::optional(std::move(client));
    } else if (socket.error().code == EACCES) {
      return fail(socket.error());
    }
    if (!folder.is_locked()) return std::nullopt;
  }
  return fail("a supervisor holds " + folder.path() + " but does not answer");
}

Result<Client> Client::greet(os::Fd socket) {
  Client client(std::move(socket));
  const auto greeted = client.await_greeting();
  if (!greeted || !*greeted)
    return greeted ? fail("the supervisor went away before it answered") : fail(greeted.error());
  return client;
}

Result<Client> Client::connect_at_once(const os::StateFolder& folder) {
  return os::connect_to(folder.control_socket()).and_then(greet);
}

Result<Client> Client::connect_to_records(const os::StateFolder& folder) {
  auto socket = os::connect_to(folder.records_socket());
  if (socket) return greet(std::move(*socket));
  return fail("the records in " + folder.path() +
              " are another user's, and no `brood up --system` is serving them");
}

Result<Client> Client::connect_or_start(const os::StateFolder& folder) {
  for (;;) {
    auto client = connect(folder);
    if (!client) return fail(client.error());
    if (*client) return std::move(**client);
    auto lock = folder.try_lock();
    if (!lock) return fail(lock.error());
    if (*lock) return start_supervisor(folder, std::move(*lock), {});
  }
}

Result<Client> Client::start_supervisor(const os::StateFolder& folder, os::Fd lock,
                                        const std::vector<std::string>& flags) {
  const auto program = os::helper_program(supervisor_program);
  if (!program) return fail(program.error());
  auto sockets = os::socket_pair();
  if (!sockets) return fail(sockets.error());
  // Not our own stderr: the supervisor may outlive us for another run, and would hold a pipe open.
  const os::Fd log =
      os::open_file(folder.supervisor_log(), O_WRONLY | O_CREAT | O_APPEND, S_IRUSR | S_IWUSR)
          .value_or(os::Fd());
  const std::array<int, extra_fd + 1> fds{-1, -1, log.get(), lock.get(), sockets->far.get()};
  std::vector<std::string> argv{*program, folder.path(), client_flag};
  argv.insert(argv.end(), flags.begin(), flags.end());
  const auto pid = os::spawn_detached(argv, fds);
  if (!pid) return fail(pid.error());
  sockets->far.reset();
  lock.reset();

  Client client(std::move(sockets->near));
  const auto greeted = client.await_greeting();
  if (greeted && *greeted) return client;
  ::waitpid(*pid, nullptr, 0);
  if (!greeted) return fail(greeted.error());
  return fail("the supervisor did not start; see " + folder.supervisor_log());
}

Result<bool> Client::await_greeting() {
  Json greeting;
  if (!await_message(greeting, os::mono_now() + patience)) return false;
  if (greeting.contains("error")) return fail(greeting["error"].get<std::string>());
  greeting_ = {
      greeting.value("pid", 0), greeting.value("version", ""),
      greeting["config"].is_string() ? unescape_bytes(greeting["config"].get<std::string>()) : "",
      greeting.value("system", false)};
  // Its own pid means nothing here if it is in another namespace.
  const int peer = os::peer_of(socket_.get()).value_or(ucred{}).pid;
  supervisor_ =
      os::read_status(peer == ::getpid() ? greeting_.pid : peer).value_or(os::ProcessStatus{});
  return true;
}

Result<int> Client::send(Json request, const std::vector<NamedFd>& fds) {
  request["id"] = ++last_id_;
  std::vector<int> numbers;
  for (const NamedFd& fd : fds) {
    request["descriptors"].push_back(fd.name);
    numbers.push_back(fd.fd);
  }
  const std::string line = to_line(request);
  if (line.size() > max_request_bytes) {
    return fail("the request, with its environment and parameters, passes the limit of 1 MiB");
  }
  if (auto sent = os::send_all(socket_.get(), line, numbers); !sent) {
    return fail(Error{"lost the supervisor: " + sent.error().message, ECONNRESET});
  }
  return last_id_;
}

Result<Json> Client::ask(Json request, const std::vector<NamedFd>& fds,
                         std::optional<MonoTime> deadline) {
  const auto id = send(std::move(request), fds);
  if (!id) return fail(id.error());
  std::string others;
  for (Json message; await_message(message, deadline);) {
    if (message.contains("notice") && on_notice_) on_notice_(message["notice"].get<std::string>());
    if (message.value("id", Json()) != *id) {
      others += to_line(message);
      continue;
    }
    input_.insert(taken_, others);
    if (message.contains("error"))
      return fail(
          Error{message["error"].get<std::string>(), message.value("stored", true) ? 0 : EIO});
    return message;
  }
  input_.insert(taken_, others);
  if (deadline && os::mono_now() >= *deadline) return fail(Error{"timed out", ETIMEDOUT});
  return fail(Error{"the supervisor went away before it answered", ECONNRESET});
}

bool Client::receive() {
  constexpr std::size_t most = std::size_t{16} << 10U;
  input_.erase(0, std::exchange(taken_, 0));
  std::vector<os::Fd> unwanted;
  return os::receive_some(socket_.get(), input_, unwanted, std::max(most, input_.size())) !=
         os::Received::closed;
}

bool Client::take_message(Json& message) {
  const std::size_t end = input_.find('\n', taken_);
  if (end == std::string::npos) return false;
  message = Json::parse(std::string_view(input_).substr(taken_, end - taken_));
  taken_ = end + 1;
  return true;
}

bool Client::await_message(Json& message, std::optional<MonoTime> deadline) {
  while (!take_message(message)) {
    pollfd readable{socket_.get(), POLLIN, 0};
    if (::poll(&readable, 1, os::poll_timeout(deadline)) == 0 || !receive()) return false;
  }
  return true;
}

void Client::leave() {
  if (!greeting_.config.empty()) return;
  const auto answer = ask({{"request", "leave"}});
  if (answer ? answer->value("exiting", false) : answer.error().code == ECONNRESET) await_exit();
}

void Client::await_exit() {
  for (Json message; await_message(message);) {
  }
  if (const os::Fd pidfd = os::open_process(supervisor_)) os::wait_until_readable(pidfd.get());
  if (supervisor_.pid > 1) ::waitpid(supervisor_.pid, nullptr, WNOHANG);  // If it was ours.
}

}  // namespace brood::control
