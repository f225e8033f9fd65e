// Small operations on text.
#pragma once

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace brood {

std::string_view trim(std::string_view text);
std::string to_lower(std::string_view text);

// Every piece between separators, empty ones included.
std::vector<std::string_view> split(std::string_view text, char separator);
std::vector<std::string> split_words(std::string_view text);

template <typename Range>
std::string join(const Range& pieces, std::string_view separator) {
  std::string joined;
  bool first = true;
  for (const auto& piece : pieces) {
    if (!first) joined += separator;
    joined += piece;
    first = false;
  }
  return joined;
}

// Like join with commas, but a long list ends in "and 12 more".
std::string join_some(std::span<const std::string> pieces);

// FNV-1a: quick and stable, and no defence against someone who wants a collision.
std::uint64_t digest_of(std::string_view text);

// "1 step", "2 steps".
std::string counted(std::size_t count, std::string_view noun);

// The text in single quotes, shortened and safe to print inside a message.
std::string quote(std::string_view text);

// What a node that runs this program is called, unless it is given a name.
std::string name_of_program(std::string_view path);

// The candidate that a user most likely meant by `typed`, if any is close.
std::optional<std::string_view> nearest(std::string_view typed,
                                        std::span<const std::string_view> candidates);

// "; did you mean 'x'?", or nothing.
std::string did_you_mean(std::string_view typed, std::span<const std::string_view> candidates);

template <typename Number>
std::optional<Number> parse_integer(std::string_view text, int base = 10) {
  Number value{};
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value, base);
  if (error != std::errc{} || stop != end) return std::nullopt;
  return value;
}

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
constexpr bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }

}  // namespace brood
