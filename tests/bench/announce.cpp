// The benchmark's service: it writes its pid and the time of its start to a named pipe, and sleeps.
// Given a number, it first prints so many megabytes of 100-byte lines, and says when that is done.
#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <ctime>

namespace {

bool announce(const char* path) {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return dprintf(open(path, O_WRONLY), "%d %ld.%09ld\n", getpid(), now.tv_sec, now.tv_nsec) > 0;
}

bool print_lines(long megabytes) {
  constexpr const char* line =
      "2026-01-05 02:30:01 INFO  request 123456 from 192.0.2.17 for /catalogue/items/42 took 17 ms,"
      " all ok\n";
  for (long count = megabytes * 10'000; count > 0; --count) {
    if (std::fputs(line, stdout) < 0) return false;
  }
  return std::fflush(stdout) == 0;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 2 || !announce(argv[1])) return 1;
  if (argc > 2 && !(print_lines(std::strtol(argv[2], nullptr, 10)) && announce(argv[1]))) return 1;
  return pause();
}
