#include <fcntl.h>
#include <unistd.h>

#include <exception>
#include <tuple>

#include "cli/options.hpp"
#include "cli/print.hpp"
#include "model/outcome.hpp"

namespace {

// With one of them closed, the next file opened would take its place and be written to.
void open_missing_streams() {
  for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; ++fd) {
    if (::fcntl(fd, F_GETFD) < 0) std::ignore = ::open("/dev/null", O_RDWR);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  using namespace brood;
  open_missing_streams();
  const cli::Invocation invocation = cli::parse_arguments({argv + 1, argv + argc});
  if (invocation.action == nullptr) return invocation.status;
  const Result<int> status = invocation.action(invocation.options);
  const Result<> written = cli::flush_output();
  if (status && written) return *status;
  cli::complain(status ? written.error().message : status.error().message);
  return invocation.status;
} catch (const std::exception& error) {
  brood::cli::complain(error.what());
  return brood::exit_status::brood_failed;
}
