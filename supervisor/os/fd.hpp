// An owned file descriptor, and errors from the system.
#pragma once

#include <unistd.h>

#include <cerrno>
#include <string>
#include <string_view>
#include <utility>

#include "base/result.hpp"

namespace brood::os {

class Fd {
 public:
  Fd() = default;
  explicit Fd(int fd) : fd_(fd) {}
  Fd(Fd&& other) noexcept : fd_(other.release()) {}
  Fd& operator=(Fd&& other) noexcept {
    reset(other.release());
    return *this;
  }
  Fd(const Fd&) = delete;
  Fd& operator=(const Fd&) = delete;
  ~Fd() { reset(); }

  [[nodiscard]] int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }
  int release() { return std::exchange(fd_, -1); }

  void reset(int fd = -1) {
    const int saved = errno;  // A failure is often read after its descriptors are closed.
    if (fd_ >= 0) ::close(fd_);
    errno = saved;
    fd_ = fd;
  }

 private:
  int fd_ = -1;
};

std::string error_text(int code);

// "cannot open /x: Permission denied" from ("cannot open", "/x") and errno.
Failure system_failure(std::string_view tried, std::string_view subject = {}, int code = errno);

Fd duplicate(int fd);
void set_nonblocking(int fd, bool nonblocking);

struct Pipe {
  Fd read;
  Fd write;
};
Result<Pipe> make_pipe();

// Blocks until everything is written, even on a descriptor that someone made non-blocking.
Result<> write_all(int fd, std::string_view bytes);

}  // namespace brood::os
