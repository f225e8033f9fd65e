// The benchmark's service: it writes its pid and the time of its start to a named pipe, and sleeps.
#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <ctime>

int main(int argc, char** argv) {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  const int pipe = argc > 1 ? open(argv[1], O_WRONLY) : -1;
  if (dprintf(pipe, "%d %ld.%09ld\n", getpid(), now.tv_sec, now.tv_nsec) < 0) return 1;
  return pause();
}
