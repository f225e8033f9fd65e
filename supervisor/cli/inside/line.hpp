// A command's line to the supervisor. If that goes away, the request is put to the next one under
// the same token, which has its effect once.
#pragma once

#include "cli/options.hpp"
#include "control/client.hpp"

namespace brood::cli::inside {

class Line {
 public:
  explicit Line(const Options& options) : options_(options), folder_(options.state_dir) {}

  // Adds who it is from and for, and the time-out.
  Result<control::Json> ask(control::Json request, const std::vector<control::NamedFd>& fds = {});

 private:
  Result<> connect();

  const Options& options_;
  os::StateFolder folder_;
  std::optional<control::Client> client_;
};

// The exit status for a reply. It says why, where that is news.
int status_of(const control::Json& reply);

std::string value_in(const control::Json& reply);

// Positionals, and what follows `--`.
std::vector<std::string> words_of(const Options& options);

}  // namespace brood::cli::inside
