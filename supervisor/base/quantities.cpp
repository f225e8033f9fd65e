#include "base/quantities.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <csignal>
#include <cstring>
#include <span>

#include "base/strings.hpp"

namespace brood {
namespace {

using namespace std::chrono_literals;

struct Unit {
  std::string_view name;
  double factor;
};

constexpr std::array<Unit, 5> duration_units = {
    {{"d", 86400e6}, {"h", 3600e6}, {"m", 60e6}, {"s", 1e6}, {"ms", 1e3}}};

constexpr int last_standard_signal = 31;

template <typename Accepts>
std::string_view take_while(std::string_view& text, Accepts accepts) {
  const auto size =
      static_cast<std::size_t>(std::ranges::find_if_not(text, accepts) - text.begin());
  const std::string_view taken = text.substr(0, size);
  text = trim(text.substr(size));
  return taken;
}

std::optional<double> take_number(std::string_view& text) {
  const auto digits = take_while(text, [](char c) { return is_digit(c) || c == '.'; });
  double value = 0;
  const char* end = digits.data() + digits.size();
  const auto [stop, error] = std::from_chars(digits.data(), end, value);
  if (error != std::errc{} || stop != end) return std::nullopt;
  return value;
}

std::string with_tenths(std::uint64_t tenths) {
  std::string text = std::to_string(tenths / 10);
  if (tenths % 10 != 0) text += "." + std::to_string(tenths % 10);
  return text;
}

std::string padded(std::int64_t number, std::size_t width) {
  const std::string digits = std::to_string(number);
  return std::string(width - std::min(width, digits.size()), '0') + digits;
}

}  // namespace

std::optional<Duration> parse_duration(std::string_view text) {
  constexpr double longest = 100 * 365.25 * 86400e6;
  text = trim(text);
  std::span<const Unit> allowed = duration_units;
  double total = 0;
  do {
    const auto number = take_number(text);
    std::string_view name = take_while(text, is_letter);
    if (name.empty() && allowed.size() == duration_units.size()) name = "s";
    const auto unit = std::ranges::find(allowed, name, &Unit::name);
    if (!number || unit == allowed.end()) return std::nullopt;
    total += *number * unit->factor;
    allowed = {unit + 1, allowed.end()};  // Larger units come first, each once.
  } while (!text.empty());
  if (total > longest) return std::nullopt;
  return Duration(std::llround(total));
}

std::optional<std::uint64_t> parse_size(std::string_view text) {
  constexpr double largest = 0x1p62;
  text = trim(text);
  auto bytes = take_number(text);
  if (!bytes) return std::nullopt;
  const std::string unit = to_lower(text);
  if (unit.empty() || unit == "b") {
    if (*bytes != std::floor(*bytes)) return std::nullopt;
  } else {
    const std::size_t power = std::string_view("kmgt").find(unit.front());
    const std::string rest = unit.substr(1);
    if (power == std::string_view::npos) return std::nullopt;
    if (!rest.empty() && rest != "b" && rest != "ib") return std::nullopt;
    *bytes = std::ldexp(*bytes, 10 * static_cast<int>(power + 1));
  }
  if (*bytes > largest) return std::nullopt;
  return static_cast<std::uint64_t>(*bytes);
}

std::optional<int> parse_signal(std::string_view text) {
  if (const auto number = parse_integer<int>(text)) {
    return *number > 0 && *number < NSIG ? number : std::nullopt;
  }
  std::string name = to_lower(text);
  if (name.starts_with("sig")) name.erase(0, 3);
  for (int signal = 1; signal <= last_standard_signal; ++signal) {
    if (to_lower(format_signal(signal)) == name) return signal;
  }
  return std::nullopt;
}

std::vector<std::string_view> signal_names() {
  std::vector<std::string_view> names;
  for (int signal = 1; signal <= last_standard_signal; ++signal) {
    if (const char* name = sigabbrev_np(signal)) names.emplace_back(name);
  }
  return names;
}

std::string format_duration(Duration duration) {
  duration = std::max(duration, Duration::zero());
  if (duration < 1s) return std::to_string(duration / 1ms) + "ms";
  if (duration < 1min) return with_tenths(static_cast<std::uint64_t>(duration / 100ms)) + "s";
  const auto two_units = [&](Duration major, char major_name, Duration minor, char minor_name) {
    std::string text = std::to_string(duration / major) + major_name;
    if (const auto rest = duration % major / minor) text += std::to_string(rest) + minor_name;
    return text;
  };
  if (duration < 1h) return two_units(1min, 'm', 1s, 's');
  if (duration < 24h) return two_units(1h, 'h', 1min, 'm');
  return two_units(24h, 'd', 1h, 'h');
}

std::string format_size(std::uint64_t bytes) {
  constexpr double step = 1024;
  constexpr std::string_view units = "BKMGT";
  auto value = static_cast<double>(bytes);
  std::size_t unit = 0;
  for (; value >= step && unit + 1 < units.size(); ++unit) value /= step;
  return with_tenths(static_cast<std::uint64_t>(std::llround(value * 10))) + units[unit];
}

std::string format_signal(int signal) {
  const char* name = sigabbrev_np(signal);
  return name != nullptr ? name : std::to_string(signal);
}

std::string format_utc(WallTime time) {
  const auto midnight = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(midnight);
  const std::chrono::hh_mm_ss clock(std::chrono::floor<std::chrono::milliseconds>(time - midnight));
  return padded(static_cast<int>(date.year()), 4) + "-" +
         padded(static_cast<unsigned>(date.month()), 2) + "-" +
         padded(static_cast<unsigned>(date.day()), 2) + "T" + padded(clock.hours().count(), 2) +
         ":" + padded(clock.minutes().count(), 2) + ":" + padded(clock.seconds().count(), 2) + "." +
         padded(clock.subseconds().count(), 3) + "Z";
}

std::optional<WallTime> parse_utc(std::string_view text) {
  using namespace std::chrono;
  if (text.size() != std::string_view("2026-01-05T02:30:01.120Z").size()) return std::nullopt;
  const auto part = [&](std::size_t start, std::size_t size) {
    return parse_integer<unsigned>(text.substr(start, size)).value_or(0);
  };
  const sys_days date = year(static_cast<int>(part(0, 4))) / month(part(5, 2)) / day(part(8, 2));
  const WallTime time = date + hours(part(11, 2)) + minutes(part(14, 2)) + seconds(part(17, 2)) +
                        milliseconds(part(20, 3));
  return format_utc(time) == text ? std::optional(time) : std::nullopt;
}

}  // namespace brood
