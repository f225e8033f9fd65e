// Answers the queries of docs/protocol.md. `brood` calls this itself where it may read the store,
// and the supervisor runs it for everyone else.
#pragma once

#include <functional>
#include <optional>

#include "control/json.hpp"
#include "records/log_view.hpp"
#include "records/records.hpp"

namespace brood::records {

class Queries {
 public:
  // For what comes in pieces, before the answer.
  using Emit = std::function<void(const control::Json&)>;

  // A guest sees only their own jobs.
  Queries(os::StateFolder folder, std::optional<Account> guest)
      : folder_(std::move(folder)), guest_(std::move(guest)) {}

  static bool is_query(std::string_view request);

  // Throws Json::exception if a field has the wrong type.
  Result<control::Json> answer(const control::Json& request, const Emit& emit);

 private:
  Result<> open();
  Result<control::Json> show(const std::string& target, bool with_offspring);
  Result<control::Json> attempts(const control::Json& request);
  Result<control::Json> history(const control::Json& request);
  Result<control::Json> journal(const control::Json& request);
  Result<control::Json> logs(const control::Json& request, const Emit& emit);

  os::StateFolder folder_;
  std::optional<Account> guest_;
  std::optional<Records> records_;
  bool has_store_ = false;
  std::optional<LogView> log_view_;
};

}  // namespace brood::records
