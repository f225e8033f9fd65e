// Reads the requests that become calls.
#pragma once

#include "control/json.hpp"
#include "family/petition.hpp"

namespace brood::daemon {

// A petition whose nodes are still names.
struct Plea {
  family::Petition petition;
  std::string subject{};
  std::string target{};
  std::vector<std::string> awaited{};
  bool detaches = false;
  Environment environment{};
  std::string deed{};  // For the journal.
};

constexpr auto call_requests = name_list("spawn", "set", "event", "lock", "wait_for", "continue",
                                         "display", "ask", "answer", "notify", "handler");

// It throws Json::exception if a field has the wrong type.
Result<Plea> read_plea(const control::Json& body);

}  // namespace brood::daemon
