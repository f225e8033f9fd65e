// Where a command gets its answers about records: from the store itself if it may read that, and
// otherwise from the supervisor.
#pragma once

#include <memory>

#include "cli/options.hpp"
#include "control/client.hpp"
#include "logs/lines.hpp"
#include "records/queries.hpp"

namespace brood::cli {

class Source {
 public:
  static Result<Source> open(const os::StateFolder& folder);

  // With no local file it falls back to the system's records or the user's own, and says so.
  static Result<Source> open(const Options& options);

  Result<control::Json> ask(const control::Json& query, const records::Queries::Emit& emit = {});

  // With all below it.
  Result<control::NodeView> tree(const std::string& target);

 private:
  Source() = default;

  std::unique_ptr<records::Queries> local_;
  std::unique_ptr<control::Client> remote_;
};

// For a command that has only one.
Result<control::Json> query_records(const Options& options, const control::Json& query);

// Puts the lines of a `logs` query back together from its pieces.
class LineReader {
 public:
  using Take = std::function<void(const control::Json& piece, std::string_view line)>;
  void add(const control::Json& message, const Take& take);

 private:
  logs::LineJoiner<std::pair<NodeId, std::string>> lines_;
};

// Between looks at the store or the logs, for -f.
void pause_between_looks();

}  // namespace brood::cli
