#include "system/supervised.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include <csignal>

#include "base/strings.hpp"
#include "os/files.hpp"
#include "store/sqlite.hpp"

namespace brood::test {
namespace {

sockaddr_in loopback(int port) {
  return {AF_INET, htons(static_cast<std::uint16_t>(port)), {htonl(INADDR_LOOPBACK)}, {}};
}

}  // namespace

void Supervised::TearDown() {
  if (has(".brood/state.db")) brood({"down", "--kill"});
  Sandbox::TearDown();
}

void Supervised::up(const std::string& yaml) {
  write("brood.yaml", yaml);
  up();
}

std::string Supervised::must_do(const Words& arguments) {
  const Finished finished = brood(arguments);
  if (finished.status != 0)
    throw std::runtime_error("brood " + join(arguments, " ") + " gave " +
                             std::to_string(finished.status) + ": " + finished.err);
  return std::string(trim(finished.out));
}

void Supervised::kill_supervisor() {
  const Process supervisor = processes("brood-supervisor").at(0);
  os::signal_process(supervisor, SIGKILL);
  wait_until("the supervisor has died", [&] { return !os::is_alive(supervisor); });
}

void Supervised::cut_power() {
  for (const int signal : {SIGSTOP, SIGKILL}) {
    for (const char* name : {"brood-supervisor", "brood-keeper"}) {
      for (const auto& process : processes(name)) os::signal_process(process, signal);
    }
  }
  wait_until("all is dead", [] {
    // A walk misses those whose parent dies meanwhile, but they then show as new children here.
    const auto children = [] {
      return os::read_small_file(
          os::proc_path(::getpid(), "task/" + std::to_string(::getpid()) + "/children"));
    };
    const std::string before = children();
    const auto alive = os::descendants_of(::getpid());
    for (const auto& process : alive) os::signal_process(process, SIGKILL);
    return alive.empty() && children() == before;
  });
  store::Database(path(".brood/state.db"), store::Database::Access::write)
      .execute("UPDATE meta SET value = 'earlier' WHERE key = 'boot_id'");
}

void Supervised::wait_for_reason(const std::string& target, const std::string& part) {
  wait_until("the reason of " + target + " has: " + part, [&] {
    return brood({"show", target, "--json"}).out.find(part) != std::string::npos;
  });
}

void Supervised::wait_for_attempt(const std::string& target, int number) {
  wait_until(target + " runs attempt " + std::to_string(number), [&] {
    const Json node = show(target);
    return node["attempts"] == number && node["state"] == "running";
  });
}

void Supervised::wait_for_text(const std::string& file, const std::string& text) const {
  wait_until(file + " has " + text, [&] { return read(file).find(text) != std::string::npos; });
}

Words Supervised::story() {
  Words entries;
  for (const std::string& line : lines_of(brood({"journal", "--json"}).out)) {
    const Json event = Json::parse(line);
    entries.push_back(event["path"].get<std::string>() + " " + event["event"].get<std::string>());
  }
  return entries;
}

bool Supervised::can_unshare(const std::string& flags) {
  return shell("unshare " + flags + " true").status == 0;
}

// Below the range that the kernel gives to outgoing connections, and different for tests that run
// side by side.
int free_port() {
  static int next = 10'000 + ::getpid() % 2000 * 10;
  for (;;) {
    const os::Fd socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const sockaddr_in address = loopback(++next);
    if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0)
      return next;
  }
}

std::optional<std::string> talk_to(int port, const std::string& text) {
  const os::Fd socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval patience{30, 0};
  ::setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  const sockaddr_in address = loopback(port);
  if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
    return std::nullopt;
  ::send(socket.get(), text.data(), text.size(), MSG_NOSIGNAL);
  return os::read_all(socket.get(), SIZE_MAX / 2, "the answer").value_or("(no answer)");
}

}  // namespace brood::test
