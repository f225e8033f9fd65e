// A task that does what a shell script cannot.
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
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

// Installed set-user-id, it puts itself beyond the reach of whoever started it.
int escape() {
  if (setresuid(geteuid(), geteuid(), geteuid()) != 0) return 1;
  std::printf("%d\n", getpid());
  std::fflush(stdout);
  alarm(120);
  return pause();
}

}  // namespace

int main(int argc, char** argv) {
  const std::string role = argc > 1 ? argv[1] : "";
  if (role == "record-signals" && argc > 2) return record_signals(argv[2]);
  if (role == "burn") return burn();
  if (role == "escape") return escape();
  return 2;
}
