// Prometheus metrics. A label's values are only states and names from the supervisor's file, so
// nothing that a user submits can add a series.
#pragma once

#include <set>

#include "call.hpp"

namespace brood::web {

class Metrics {
 public:
  explicit Metrics(const sdk::Host& host);

  http::Response scrape(const Call& call);

 private:
  using Counts = std::map<std::pair<std::string, std::string>, std::int64_t>;  // By name and state.

  // Since this plugin started. The journal is read only here, so no scrapes mean no work.
  Counts count_endings(const Call& call, const std::set<std::string>& names);

  std::mutex mutex_;
  Json cursor_;
  Counts endings_;
};

}  // namespace brood::web
