#include "model/env_file.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/strings.hpp"

namespace brood {
namespace {

constexpr std::string_view spaces = " \t";

std::string_view take_line(std::string_view& rest) {
  const std::string_view line = rest.substr(0, rest.find('\n'));
  rest.remove_prefix(std::min(rest.size(), line.size() + 1));
  return line;
}

void skip_any_of(std::string_view& rest, std::string_view characters) {
  rest.remove_prefix(std::min(rest.size(), rest.find_first_not_of(characters)));
}

// What a backslash and the start of `rest` mean inside double quotes, spelled for `expand`.
std::string take_escape(std::string_view& rest) {
  const char escaped = rest.front();
  rest.remove_prefix(1);
  if (escaped == 'n') return "\n";
  if (escaped == 't') return "\t";
  if (escaped == '$') return rest.starts_with('{') ? "$$" : "$";
  if (escaped == '"' || escaped == '\\') return {escaped};
  return {'\\', escaped};
}

Result<std::string> take_quoted(std::string_view& rest) {
  const char mark = rest.front();
  rest.remove_prefix(1);
  std::string value;
  while (!rest.empty() && rest.front() != mark) {
    const char next = rest.front();
    rest.remove_prefix(1);
    if (next == '\\' && mark == '"' && !rest.empty()) {
      value += take_escape(rest);
    } else {
      value += next;
    }
  }
  if (rest.empty()) return fail("the quote is never closed");
  rest.remove_prefix(1);
  const std::string_view after = trim(take_line(rest));
  if (!after.empty() && after.front() != '#') {
    return fail("unexpected " + quote(after) + " after the closing quote");
  }
  return value;
}

Result<std::string> take_value(std::string_view& rest, const Environment& environment) {
  std::string_view start = rest;
  skip_any_of(start, spaces);
  if (start.starts_with('\'') || start.starts_with('"')) {
    const bool literal = start.starts_with('\'');
    rest = start;
    auto value = take_quoted(rest);
    return !value || literal ? value : expand(*value, environment);
  }
  if (start.starts_with("“") || start.starts_with("‘")) {
    return fail("curly quotes around the value; use straight ones");
  }
  const std::string_view line = take_line(rest);
  return expand(trim(line.substr(0, std::min(line.find(" #"), line.find("\t#")))), environment);
}

Result<> take_assignment(std::string_view& rest, Environment& environment, GrowthCheck& growth,
                         std::vector<std::string>* assigned) {
  const std::size_t equals = rest.find_first_of("=\n");
  if (equals == std::string_view::npos || rest[equals] != '=') return fail("expected NAME=value");
  std::string_view name = trim(rest.substr(0, equals));
  if (name.starts_with("export ") || name.starts_with("export\t")) {
    name = trim(name.substr(std::string_view("export").size()));
  }
  if (!is_variable_name(name)) return fail(quote(name) + " is not a variable name");
  rest.remove_prefix(equals + 1);
  auto value = take_value(rest, environment);
  if (!value) return fail(value.error());
  if (auto added = growth.add(*value); !added) return added;
  environment.insert_or_assign(std::string(name), std::move(*value));
  if (assigned != nullptr) assigned->emplace_back(name);
  return {};
}

}  // namespace

Result<> apply_env_file(std::string_view path, std::string_view bytes, Environment& environment,
                        std::vector<std::string>* assigned) {
  const DecodedText decoded = decode_text(bytes);
  const std::string_view text = decoded.text;
  const auto fail_at = [&](std::size_t offset, const std::string& message) {
    const auto line = std::ranges::count(text.substr(0, offset), '\n') + 1;
    return fail(std::string(path) + ":" + std::to_string(line) + ": " + message);
  };
  if (decoded.flaw) return fail_at(decoded.flaw->offset, decoded.flaw->message);

  GrowthCheck growth(environment);
  std::string_view rest = text;
  for (skip_any_of(rest, " \t\n"); !rest.empty(); skip_any_of(rest, " \t\n")) {
    const std::size_t offset = text.size() - rest.size();
    if (rest.front() == '#') {
      take_line(rest);
    } else if (const auto taken = take_assignment(rest, environment, growth, assigned); !taken) {
      return fail_at(offset, taken.error().message);
    }
  }
  return {};
}

}  // namespace brood
