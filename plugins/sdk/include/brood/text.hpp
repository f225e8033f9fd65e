// For commands: their arguments, and times, sizes and tables as `brood` prints them.
#pragma once

#include <algorithm>
#include <array>
#include <brood/plugin.hpp>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <vector>

namespace brood::sdk {

// Takes flags out of a command's arguments, and leaves the rest.
class Arguments {
 public:
  explicit Arguments(const Json& input)
      : words_(input.at("args").get<std::vector<std::string>>()) {}

  bool flag(const std::string& name) { return std::erase(words_, name) > 0; }

  std::optional<std::string> option(const std::string& name) {
    const auto found = std::ranges::find_if(words_, [&](const std::string& word) {
      return word == name || word.starts_with(name + "=");
    });
    if (found == words_.end()) return std::nullopt;
    const bool is_joined = *found != name;
    if (!is_joined && found + 1 == words_.end())
      throw std::invalid_argument(name + " needs a value");
    std::string value = is_joined ? found->substr(name.size() + 1) : *(found + 1);
    words_.erase(found, found + (is_joined ? 1 : 2));
    return value;
  }

  std::string choice(const std::string& name, const std::vector<std::string>& choices) {
    std::string value = option(name).value_or(choices.front());
    if (std::ranges::count(choices, value) > 0) return value;
    std::string message = name + ": expected one of";
    for (const std::string& each : choices) message += " " + each;
    throw std::invalid_argument(message);
  }

  // Call last.
  [[nodiscard]] const std::vector<std::string>& rest() const {
    for (const std::string& word : words_) {
      if (word.starts_with('-')) throw std::invalid_argument("unexpected '" + word + "'");
    }
    return words_;
  }

 private:
  std::vector<std::string> words_;
};

// Wrong usage, thrown as std::invalid_argument, gives status 2.
template <typename Work>
Output with_usage(Work work) {
  try {
    return work();
  } catch (const std::invalid_argument& error) {
    return {.err = std::string("brood: ") + error.what() + "\n", .status = 2};
  }
}

inline std::int64_t to_number(const std::string& text) {
  constexpr std::size_t most_digits = 18;
  if (text.empty() || text.size() > most_digits ||
      text.find_first_not_of("0123456789") != std::string::npos)
    throw std::invalid_argument("expected a number, found '" + text + "'");
  return std::stoll(text);
}

// Times are milliseconds since 1970.
inline std::int64_t now() {
  return std::chrono::duration_cast<std::chrono::milliseconds>(
             std::chrono::system_clock::now().time_since_epoch())
      .count();
}

// Of a time in Brood's JSON.
inline std::int64_t parse_time(const std::string& text) {
  std::tm parts{};
  const char* rest = ::strptime(text.c_str(), "%Y-%m-%dT%H:%M:%S.", &parts);
  if (rest == nullptr) throw std::runtime_error("expected a time, found '" + text + "'");
  return ::timegm(&parts) * 1000 + std::strtol(rest, nullptr, 10);
}

// In the machine's zone.
inline std::string format_time(std::int64_t time, const char* format = "%F %T") {
  const std::time_t seconds = time / 1000;
  std::tm parts{};
  std::array<char, 64> text{};
  return {text.data(),
          std::strftime(text.data(), text.size(), format, ::localtime_r(&seconds, &parts))};
}

inline std::string format_tenths(double value) {
  const long tenths = std::lround(value * 10);
  return std::to_string(tenths / 10) + (tenths % 10 != 0 ? "." + std::to_string(tenths % 10) : "");
}

inline std::string format_seconds(double seconds) {
  const long whole = std::lround(seconds);
  if (seconds < 1) return std::to_string(std::lround(seconds * 1000)) + "ms";
  if (whole < 60) return format_tenths(seconds) + "s";
  if (whole < 3600) return std::to_string(whole / 60) + "m" + std::to_string(whole % 60) + "s";
  return std::to_string(whole / 3600) + "h" + std::to_string(whole / 60 % 60) + "m";
}

inline std::string format_bytes(double bytes) {
  std::string_view units = "BKMGT";
  for (; bytes >= 1024 && units.size() > 1; units.remove_prefix(1)) bytes /= 1024;
  return format_tenths(bytes) + units.front();
}

// So that users' text cannot steer a terminal.
inline std::string printable(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return (c >= 0 && c < ' ' && c != '\t') || c == '\x7f'; }, '?');
  for (std::size_t at = 0; (at = text.find('\xc2', at)) != std::string::npos; ++at) {
    if (static_cast<unsigned char>(text[at + 1]) < 0xa0) text.replace(at, 2, "?");
  }
  return text;
}

// The bytes of a piece of a log, in which those that are not UTF-8 come as NUL and two digits.
inline std::string unescape(const std::string& text) {
  std::string bytes;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool is_escape = text[at] == '\0' && at + 2 < text.size();
    bytes +=
        is_escape ? static_cast<char>(std::stoi(text.substr(at + 1, 2), nullptr, 16)) : text[at];
    if (is_escape) at += 2;
  }
  return bytes;
}

// A name that is safe in a path and on a command line.
inline std::string file_name_for(const std::string& text) {
  constexpr std::size_t longest = 200;
  std::string name = text.empty() ? "_" : printable(text.substr(0, longest));
  std::ranges::replace(name, '/', '_');
  if (name[0] == '.' || name[0] == '-') name[0] = '_';
  return name;
}

using Row = std::vector<std::string>;

inline std::string format_table(const std::vector<Row>& rows) {
  const auto width_of = [](const std::string& text) {
    return static_cast<std::size_t>(std::ranges::count_if(
        text, [](char c) { return (static_cast<unsigned char>(c) & 0xc0U) != 0x80; }));
  };
  std::vector<std::size_t> widths;
  for (const Row& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t column = 0; column < row.size(); ++column)
      widths[column] = std::max(widths[column], width_of(row[column]));
  }
  std::string text;
  for (const Row& row : rows) {
    std::string line;
    for (std::size_t column = 0; column < row.size(); ++column)
      line += printable(row[column]) + std::string(widths[column] - width_of(row[column]) + 2, ' ');
    text += line.substr(0, line.find_last_not_of(' ') + 1) + "\n";
  }
  return text;
}

}  // namespace brood::sdk
