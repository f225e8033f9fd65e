// The copy of a task's output that goes to whoever is watching it, such as `brood run`.
// All keepers share one packet socket, so messages never mix. A message that does not end in a
// newline is continued by the next one with the same path and stream.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "logs/index.hpp"

namespace brood::logs {

constexpr std::size_t max_echo_text = std::size_t{32} << 10U;
constexpr std::size_t max_echo_message = std::size_t{64} << 10U;

struct Echo {
  Stream stream;
  std::string_view path;
  std::string_view text;
};

inline std::string encode(const Echo& echo) {
  std::string message(1, static_cast<char>(echo.stream));
  return message.append(echo.path).append(1, '\0').append(echo.text);
}

inline std::optional<Echo> decode_echo(std::string_view message) {
  const std::size_t end = message.find('\0', 1);
  if (end == std::string_view::npos) return std::nullopt;
  return Echo{static_cast<Stream>(message.front()), message.substr(1, end - 1),
              message.substr(end + 1)};
}

}  // namespace brood::logs
