// Preloaded into a program, it moves that program's wall clock by the seconds in $CLOCK_SHIFT_FILE.
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <ctime>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the library's are reserved.
extern "C" int clock_gettime(clockid_t clock, timespec* time) {
  const long result = ::syscall(SYS_clock_gettime, clock, time);
  const char* path = clock == CLOCK_REALTIME ? std::getenv("CLOCK_SHIFT_FILE") : nullptr;
  if (const int file = path != nullptr ? ::open(path, O_RDONLY | O_CLOEXEC) : -1; file >= 0) {
    std::array<char, 32> text{};
    if (::read(file, text.data(), text.size() - 1) > 0)
      time->tv_sec += std::strtol(text.data(), nullptr, 10);
    ::close(file);
  }
  return static_cast<int>(result);
}
