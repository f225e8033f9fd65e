#include "base/pattern.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "base/strings.hpp"

namespace brood {
namespace {

std::string with_digit_classes(std::string_view text) {
  std::string spelled;
  bool in_brackets = false;
  while (!text.empty()) {
    const std::string_view next = text.substr(0, text.front() == '\\' ? 2 : 1);
    if (next == "[" || next == "]") in_brackets = next == "[";
    const std::string_view digit = in_brackets ? "0-9" : "[0-9]";
    spelled += next == "\\d" ? digit : next;
    text.remove_prefix(next.size());
  }
  return spelled;
}

// The most copies that "+", "{2,5}" and the like stand for.
std::size_t copies_in(std::string_view repeat) {
  if (repeat == "+") return 2;
  std::size_t most = 1;
  for (const std::string_view bound : split(repeat.substr(1, repeat.size() - 2), ','))
    most = std::max<std::size_t>(most, parse_integer<std::uint16_t>(bound).value_or(0));
  return repeat.ends_with(",}") ? most + 1 : most;
}

std::string_view first_element(std::string_view text) {
  if (text.front() == '\\') return text.substr(0, 2);
  std::size_t end = text.front() == '{' ? text.find('}') : 0;
  if (text.front() == '[') end = text.find(']', 2);
  return text.substr(0, end == std::string_view::npos ? 1 : end + 1);
}

// The C library writes each repeat out. It takes memory in the square of the result's length, and
// stack in proportion to it.
bool is_too_long(std::string_view text) {
  constexpr std::size_t longest = 10'000;
  std::vector<std::size_t> group_starts;
  std::size_t length = 0;
  std::size_t repeatable = 0;  // Where that begins which a repeat would apply to.
  while (!text.empty() && length <= longest) {
    const std::string_view element = first_element(text);
    text.remove_prefix(element.size());
    if (element == "+" || (element.starts_with('{') && element.size() > 1)) {
      length += (length - repeatable) * (copies_in(element) - 1);
    } else if (element == ")" && !group_starts.empty()) {
      repeatable = group_starts.back();
      group_starts.pop_back();
    } else if (element != "*" && element != "?") {
      repeatable = length;
    }
    if (element == "(") group_starts.push_back(length);
    ++length;
  }
  return length > longest;
}

}  // namespace

void Pattern::Free::operator()(regex_t* regex) const {
  ::regfree(regex);
  delete regex;
}

Result<Pattern> Pattern::compile(std::string_view text) {
  if (is_too_long(text))
    return fail("with its repeats written out, it passes the limit of 10,000 characters");
  auto regex = std::make_unique<regex_t>();
  const int error = ::regcomp(regex.get(), with_digit_classes(text).c_str(),
                              REG_EXTENDED | REG_NOSUB | REG_NEWLINE);
  if (error != 0) {
    std::array<char, 128> why{};
    ::regerror(error, regex.get(), why.data(), why.size());
    return fail(why.data());
  }
  Pattern pattern;
  pattern.regex_.reset(regex.release());
  return pattern;
}

bool Pattern::is_in(std::string_view lines) const {
  std::string text(lines);
  std::ranges::replace_if(
      text, [](char c) { return c == '\0' || c == '\r'; }, '\n');
  return ::regexec(regex_.get(), text.c_str(), 0, nullptr, 0) == 0;
}

}  // namespace brood
