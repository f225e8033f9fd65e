// A task that does what a shell script cannot.
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <fstream>
#include <string>
#include <vector>

namespace {

void touch(const std::string& path) { std::ofstream{path}.flush(); }

// Appends each signal to NAME.signals, until the file "go" exists.
int record_signals(const std::string& name) {
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, nullptr);
  touch(name + ".ready");
  for (bool last = false; !last;) {
    last = access("go", F_OK) == 0;
    const timespec moment{0, 5'000'000};
    for (int signal = 0; (signal = sigtimedwait(&all, nullptr, &moment)) > 0;) {
      std::ofstream(name + ".signals", std::ios::app) << sigabbrev_np(signal) << "\n";
    }
  }
  return 0;
}

// Holds 64 MiB and uses 300 ms of CPU.
int burn() {
  const std::vector<char> memory(std::size_t{64} << 20U, 'x');
  while (std::clock() < CLOCKS_PER_SEC * 3 / 10) {
  }
  return memory.back() == 'x' ? 0 : 1;
}

// Holds so many MiB until it is stopped.
int hold(const std::string& mebibytes) {
  const std::vector<char> memory(std::stoul(mebibytes) << 20U, 'x');
  return pause() + memory.back();
}

// Installed set-user-id, it puts itself beyond the reach of whoever started it.
int escape() {
  if (setresuid(geteuid(), geteuid(), geteuid()) != 0) return 1;
  std::printf("%d\n", getpid());
  std::fflush(stdout);
  alarm(120);
  return pause();
}

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

// Answers HTTP on loopback with the status in the file "status", and appends requests to
// "requests".
int serve(int port) {
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  const int on = 1;
  setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  const sockaddr_in address{
      AF_INET, htons(static_cast<in_port_t>(port)), {htonl(INADDR_LOOPBACK)}, {}};
  if (bind(listener, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      listen(listener, 16) != 0)
    return 1;
  for (int caller = 0; (caller = accept(listener, nullptr, nullptr)) >= 0; close(caller)) {
    std::array<char, 1024> request{};
    if (read(caller, request.data(), request.size() - 1) <= 0) continue;
    std::ofstream("requests", std::ios::app) << request.data();
    std::string status;
    while (!(std::ifstream("status") >> status)) usleep(1000);  // It is being written.
    const std::string answer = "HTTP/1.1 " + status + " Whatever\r\n\r\n";
    send(caller, answer.data(), answer.size(), MSG_NOSIGNAL);
  }
  return 1;
}

// Answers callers on the first socket that it was given.
int answer() {
  if (variable("LISTEN_PID") != std::to_string(getpid())) return 1;
  const std::string text =
      "attempt " + variable("BROOD_ATTEMPT") + " has " + variable("LISTEN_FDS") + " sockets";
  for (int caller = 0; (caller = accept(3, nullptr, nullptr)) >= 0; close(caller))
    send(caller, text.data(), text.size(), MSG_NOSIGNAL);
  return 1;
}

int notify(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) text.append(line).append("\n");
  sockaddr_un address{AF_UNIX, {}};
  const std::size_t size =
      variable("NOTIFY_SOCKET").copy(address.sun_path, sizeof address.sun_path);
  address.sun_path[0] = '\0';
  return sendto(socket(AF_UNIX, SOCK_DGRAM, 0), text.data(), text.size(), 0,
                reinterpret_cast<const sockaddr*>(&address),
                static_cast<socklen_t>(sizeof address.sun_family + size)) > 0
             ? 0
             : 1;
}

}  // namespace

int main(int argc, char** argv) {
  const std::string role = argc > 1 ? argv[1] : "";
  if (role == "record-signals" && argc > 2) return record_signals(argv[2]);
  if (role == "serve" && argc > 2) return serve(std::stoi(argv[2]));
  if (role == "answer") return answer();
  if (role == "notify") return notify({argv + 2, argv + argc});
  if (role == "hold" && argc > 2) return hold(argv[2]);
  if (role == "burn") return burn();
  if (role == "escape") return escape();
  return 2;
}
