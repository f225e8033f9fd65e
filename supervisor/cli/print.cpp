#include "cli/print.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <tuple>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "model/outcome.hpp"
#include "os/fd.hpp"

namespace brood::cli {

void print(std::string_view text) {
  if (!text.empty()) std::ignore = std::fwrite(text.data(), 1, text.size(), stdout);
}

Result<> flush_output() {
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
    return os::system_failure("cannot write to stdout");
  return {};
}

void print_error(std::string_view text) { std::ignore = os::write_all(STDERR_FILENO, text); }

void complain(std::string_view message) {
  if (message.empty()) return;
  for (const std::string_view line : split(message, '\n'))
    print_error("brood: " + printable(line) + "\n");
}

int refuse_usage(std::string_view why) {
  complain(why);
  return exit_status::usage;
}

void open_missing_streams() {
  for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; ++fd) {
    if (::fcntl(fd, F_GETFD) < 0) std::ignore = ::open("/dev/null", O_RDWR);
  }
}

int conclude(const Invocation& invocation, const Result<int>& status) {
  const Result<> written = flush_output();
  if (status && written) return *status;
  complain(status ? written.error().message : status.error().message);
  return invocation.status;
}

}  // namespace brood::cli
