#include "base/pattern_limits.hpp"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "base/strings.hpp"

namespace brood {
namespace {

// Of "[a-z]", "[^]]" or "[[:alpha:]_]"; all the rest if it is never closed.
std::size_t size_of_brackets(std::string_view text) {
  const std::size_t first = text.starts_with("[^") ? 2 : 1;
  for (std::size_t at = first; at < text.size(); ++at) {
    if (text[at] == ']' && at > first) return at + 1;
    const std::string_view pair = text.substr(at, 2);
    if (pair != "[:" && pair != "[." && pair != "[=") continue;
    at = text.find(std::string{pair.back(), ']'}, at + 2);
    if (at == std::string_view::npos) break;
    ++at;
  }
  return text.size();
}

struct Repeat {
  std::size_t least = 0;
  std::optional<std::size_t> most{};

  // How often what it applies to is written out.
  [[nodiscard]] std::size_t copies() const {
    return std::max<std::size_t>({1, least, most.value_or(least + 1)});
  }
};

std::optional<Repeat> as_repeat(std::string_view element) {
  if (element == "*") return Repeat{0};
  if (element == "+") return Repeat{1};
  if (element == "?") return Repeat{0, 1};
  if (!element.starts_with('{') || element.size() == 1) return std::nullopt;
  const std::vector<std::string_view> bounds = split(element.substr(1, element.size() - 2), ',');
  return Repeat{parse_integer<std::uint16_t>(bounds.front()).value_or(0),
                parse_integer<std::uint16_t>(bounds.back())};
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
    if (const auto repeat = as_repeat(element)) {
      length += (length - repeatable) * (repeat->copies() - 1);
    } else if (element == ")" && !group_starts.empty()) {
      repeatable = group_starts.back();
      group_starts.pop_back();
    } else {
      repeatable = length;
    }
    if (element == "(") group_starts.push_back(length);
    ++length;
  }
  return length > longest;
}

constexpr std::size_t most_ways = 1000;

// In how many ways one can move through a part of a pattern without taking a character. The C
// library may follow each of them separately, and they multiply.
struct Ways {
  std::size_t across = 1;      // From its start to its end.
  std::size_t from_start = 1;  // The others are the most for any two such places in it.
  std::size_t to_end = 1;
  std::size_t anywhere = 1;
};

// Counting stops just past the limit, so that nothing overflows.
Ways settled(Ways ways) {
  ways.across = std::min(ways.across, most_ways + 1);
  ways.from_start = std::clamp(ways.from_start, ways.across, most_ways + 1);
  ways.to_end = std::clamp(ways.to_end, ways.across, most_ways + 1);
  ways.anywhere = std::clamp(ways.anywhere, std::max(ways.from_start, ways.to_end), most_ways + 1);
  return ways;
}

Ways in_sequence(const Ways& first, const Ways& second) {
  return settled({first.across * second.across,
                  std::max(first.from_start, first.across * second.from_start),
                  std::max(second.to_end, first.to_end * second.across),
                  std::max({first.anywhere, second.anywhere, first.to_end * second.from_start})});
}

Ways side_by_side(const Ways& one, const Ways& other) {
  return settled({one.across + other.across, std::max(one.from_start, other.from_start),
                  std::max(one.to_end, other.to_end), std::max(one.anywhere, other.anywhere)});
}

// Each way across may be taken or left out, in some round.
Ways in_a_loop(const Ways& body) {
  constexpr std::size_t enough_bits = 16;
  const std::size_t rounds = std::size_t{1} << std::min(body.across, enough_bits);
  return settled({rounds, rounds * body.from_start, body.to_end * rounds,
                  std::max(body.anywhere, body.to_end * rounds * body.from_start)});
}

// As the library writes it out: x{2,} is xxx*, and x{1,3} is x(x?x)?.
Ways with_repeat(const Ways& body, const Repeat& repeat) {
  Ways ways = repeat.most ? Ways{} : in_a_loop(body);
  for (std::size_t copy = repeat.least; copy < repeat.most.value_or(0); ++copy)
    ways = side_by_side(in_sequence(ways, body), {});
  for (std::size_t copy = 0; copy < repeat.least; ++copy) ways = in_sequence(body, ways);
  return ways;
}

// For an anchor the library copies all that can follow it, so that counts as two ways. \b and \B
// are each a choice of two anchors.
Ways ways_of_atom(std::string_view atom) {
  const auto is_escape_of = [&](std::string_view letters) {
    return atom.size() == 2 && atom.front() == '\\' &&
           letters.find(atom.back()) != std::string_view::npos;
  };
  if (is_escape_of("bB")) return settled({.across = 4});
  if (is_escape_of("123456789")) return {};  // What it refers back to may be empty.
  const bool is_anchor = atom == "^" || atom == "$" || is_escape_of("<>`'");
  return settled({.across = is_anchor ? 2U : 0U});
}

// A group, or the whole pattern, as far as it has been read.
struct OpenGroup {
  Ways earlier_branches{.across = 0};
  Ways before_last{};
  Ways last{};  // What a repeat would apply to.

  void append(const Ways& next) {
    before_last = in_sequence(before_last, std::exchange(last, next));
  }
  [[nodiscard]] Ways whole() const {
    return side_by_side(earlier_branches, in_sequence(before_last, last));
  }
};

bool has_too_many_ways(std::string_view text) {
  std::vector<OpenGroup> groups(1);
  while (!text.empty()) {
    const std::string_view element = first_element(text);
    text.remove_prefix(element.size());
    if (const auto repeat = as_repeat(element)) {
      groups.back().last = with_repeat(groups.back().last, *repeat);
    } else if (element == "(") {
      groups.emplace_back();
    } else if (element == "|") {
      groups.back() = {.earlier_branches = groups.back().whole()};
    } else if (element == ")" && groups.size() > 1) {
      const Ways closed = groups.back().whole();
      groups.pop_back();
      groups.back().append(closed);
    } else {
      groups.back().append(ways_of_atom(element));
    }
  }
  return groups.front().whole().anywhere > most_ways;
}

}  // namespace

std::string_view first_element(std::string_view text) {
  if (text.front() == '\\') return text.substr(0, 2);
  if (text.front() == '[') return text.substr(0, size_of_brackets(text));
  const std::size_t end = text.front() == '{' ? text.find('}') : 0;
  return text.substr(0, end == std::string_view::npos ? 1 : end + 1);
}

Result<> check_pattern_limits(std::string_view pattern) {
  // First, since it also bounds the work of counting ways.
  if (is_too_long(pattern))
    return fail("with its repeats written out, it passes the limit of 10,000 characters");
  if (has_too_many_ways(pattern)) {
    return fail(
        "a part of it passes the limit of 1,000 ways to match nothing; "
        "repeat only what takes a character, and use fewer anchors in a row");
  }
  return {};
}

}  // namespace brood
