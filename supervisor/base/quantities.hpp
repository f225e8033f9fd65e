// Durations, sizes, times and signals, as users write and read them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.hpp"

namespace brood {

// "250ms", "90s", "1h30m", "2d", or a number of seconds. At most a hundred years.
std::optional<Duration> parse_duration(std::string_view text);

// "512K", "64M", "1GiB", or bytes. Every unit is a power of 1024.
std::optional<std::uint64_t> parse_size(std::string_view text);

// "TERM", "SIGTERM", "term" or "15".
std::optional<int> parse_signal(std::string_view text);
std::vector<std::string_view> signal_names();

// Rounded for reading: "250ms", "1.5s", "1h30m".
std::string format_duration(Duration duration);
std::string format_size(std::uint64_t bytes);
std::string format_signal(int signal);

// "2026-01-05T02:30:01.120Z".
std::string format_utc(WallTime time);
std::optional<WallTime> parse_utc(std::string_view text);

}  // namespace brood
