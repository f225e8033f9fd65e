// What is fuzzed. Each target takes any bytes, and throws if what it gets from them breaks a rule.
#pragma once

#include <array>
#include <stdexcept>
#include <string>
#include <string_view>

namespace brood::fuzz {

void config_file(std::string_view bytes);
void env_file(std::string_view bytes);
void cron(std::string_view bytes);
void quantities(std::string_view bytes);
void control_request(std::string_view bytes);
void keeper_messages(std::string_view bytes);
void notify_datagram(std::string_view bytes);

struct Target {
  std::string_view name;  // Also of its folder in corpus/.
  void (*run)(std::string_view bytes);
};

constexpr std::array<Target, 7> targets{{{"config", config_file},
                                         {"control", control_request},
                                         {"cron", cron},
                                         {"env_file", env_file},
                                         {"keeper", keeper_messages},
                                         {"notify", notify_datagram},
                                         {"quantities", quantities}}};

inline void require(bool holds, std::string_view rule) {
  if (!holds) throw std::logic_error("broken: " + std::string(rule));
}

}  // namespace brood::fuzz
