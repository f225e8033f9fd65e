// The rules that keep a service running.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "model/task.hpp"

namespace brood {

enum class Restart { always, on_failure, never };

constexpr auto enum_names(Restart /*tag*/) { return name_list("always", "on_failure", "never"); }

struct RestartLimit {
  std::uint32_t count = 0;
  std::optional<Duration> within;  // Unset: over the whole run.
};

struct Endpoint {
  std::string host;  // Empty for this machine: its loopback to connect, all addresses to listen.
  std::uint16_t port = 0;
};

inline std::string to_string(const Endpoint& endpoint) {
  const std::string port = std::to_string(endpoint.port);
  if (endpoint.host.empty()) return "port " + port;
  const bool is_ipv6 = endpoint.host.find(':') != std::string::npos;
  return (is_ipv6 ? "[" + endpoint.host + "]" : endpoint.host) + ":" + port;
}

// A way to tell that a service is ready, or still healthy.
struct Probe {
  enum class Kind { tcp, http, run, file, after, notify, log, watchdog };
  Kind kind = Kind::tcp;
  Endpoint endpoint{};
  std::string text{};  // The URL's path, the file, or the pattern.
  Command command{};
  Duration duration{};  // Of `after`, or between a watchdog's signs of life.
};

struct Readiness {
  Probe probe;
  std::optional<Duration> timeout = std::chrono::seconds(90);
};

struct Health {
  Probe probe;
  Duration every = std::chrono::seconds(10);
  Duration timeout = std::chrono::seconds(5);
  std::uint32_t failures = 3;
};

struct ListenAddress {
  Endpoint endpoint;
  bool datagrams = false;
  std::string path;  // Set for a unix socket instead.
};

inline std::string to_string(const ListenAddress& address) {
  if (!address.path.empty()) return address.path;
  return (address.datagrams ? "udp " : "") + to_string(address.endpoint);
}

struct ServiceRules {
  Restart restart = Restart::always;
  std::optional<RestartLimit> max_restarts;
  std::optional<Readiness> ready;  // Unset: ready once executed.
  std::optional<Health> health;
  std::vector<ListenAddress> listen;
};

enum class StartRule { automatic, manual, on_demand };

constexpr auto enum_names(StartRule /*tag*/) { return name_list("auto", "manual", "on_demand"); }

constexpr std::uint32_t max_replicas = 10'000;

}  // namespace brood
