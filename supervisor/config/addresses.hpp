// Network addresses as users write them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "model/service.hpp"

namespace brood::config {

// "5432", ":5432", "db:5432" or "[::1]:5432".
std::optional<Endpoint> parse_endpoint(std::string_view text);

struct Url {
  Endpoint endpoint;
  std::string path;
};

// An endpoint, with "http://" before it and a path after it as one likes.
std::optional<Url> parse_url(std::string_view text);

// An endpoint with a numeric host, perhaps after "udp:" or "tcp:".
std::optional<ListenAddress> parse_listen_address(std::string_view text);

}  // namespace brood::config
