#include "base/pattern.hpp"

#include <algorithm>
#include <array>

#include "base/pattern_limits.hpp"

namespace brood {
namespace {

std::string with_digit_ranges(std::string_view brackets) {
  std::string spelled;
  while (!brackets.empty()) {
    const std::string_view next = brackets.substr(0, brackets.front() == '\\' ? 2 : 1);
    spelled += next == "\\d" ? "0-9" : next;
    brackets.remove_prefix(next.size());
  }
  return spelled;
}

std::string with_digit_classes(std::string_view text) {
  std::string spelled;
  while (!text.empty()) {
    const std::string_view next = first_element(text);
    spelled += next == "\\d" ? "[0-9]" : with_digit_ranges(next);
    text.remove_prefix(next.size());
  }
  return spelled;
}

}  // namespace

void Pattern::Free::operator()(regex_t* regex) const {
  ::regfree(regex);
  delete regex;
}

Result<Pattern> Pattern::compile(std::string_view text) {
  const std::string spelled = with_digit_classes(text);
  if (const auto checked = check_pattern_limits(spelled); !checked) return fail(checked.error());
  auto regex = std::make_unique<regex_t>();
  const int error = ::regcomp(regex.get(), spelled.c_str(), REG_EXTENDED | REG_NOSUB | REG_NEWLINE);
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
