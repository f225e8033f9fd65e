#include "config/reader.hpp"

#include <fmt/core.h>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "config/shell.hpp"
#include "os/files.hpp"

namespace brood::config {
namespace {

std::string describe_value(const Value& value) {
  switch (value.kind) {
    case Value::Kind::scalar:
      return quote(value.text);
    case Value::Kind::list:
      return value.items.empty() ? "an empty list" : "a list";
    case Value::Kind::map:
      return "a map";
    case Value::Kind::nothing:
      break;
  }
  return "nothing";
}

template <typename Parse>
auto parse_scalar(const Reader& reader, const Value& value, std::string_view what, Parse parse) {
  decltype(parse(value.text)) parsed;
  if (value.is_scalar()) parsed = parse(value.text);
  if (!parsed) reader.expected(value, what);
  return parsed;
}

}  // namespace

std::vector<const Value*> items_of(const Value& value) {
  if (!value.is_list()) return {&value};
  std::vector<const Value*> items;
  items.reserve(value.items.size());
  for (const ValuePtr& item : value.items) items.push_back(item.get());
  return items;
}

std::optional<bool> parse_boolean(std::string_view text) {
  const std::string word = to_lower(text);
  if (word == "true" || word == "yes" || word == "on") return true;
  if (word == "false" || word == "no" || word == "off") return false;
  return std::nullopt;
}

void Reader::expected(const Value& value, std::string_view what) const {
  error(value.mark, fmt::format("expected {}, found {}", what, describe_value(value)));
}

void Reader::expected_one_of(const Value& value, std::span<const std::string_view> names) const {
  error(value.mark, fmt::format("expected one of {}, found {}{}", join(names, ", "),
                                describe_value(value), suggest(value.text, names)));
}

std::string Reader::suggest(std::string_view typed, std::span<const std::string_view> names) const {
  return diagnostics_.is_full() ? "" : did_you_mean(typed, names);
}

std::optional<std::string> Reader::text(const Value& value, std::string_view what) const {
  return parse_scalar(*this, value, what,
                      [](const std::string& text) { return std::optional(text); });
}

std::optional<std::string> Reader::path(const Value& value) const {
  if (value.text.starts_with("~/") || value.text.find("${") != std::string::npos) {
    diagnostics_.warning(value.mark, "paths are taken as written; ~ and ${NAME} are not expanded");
  }
  return parse_scalar(*this, value, "a path", [&](const std::string& text) {
    return text.empty() ? std::nullopt : std::optional(os::resolve(folder_, text));
  });
}

std::optional<bool> Reader::boolean(const Value& value) const {
  return parse_scalar(*this, value, "true or false", parse_boolean);
}

std::optional<std::uint32_t> Reader::integer(const Value& value, std::uint32_t least,
                                             std::uint32_t most) const {
  return parse_scalar(*this, value, fmt::format("a whole number from {} to {}", least, most),
                      [&](const std::string& text) {
                        const auto number = parse_integer<std::uint32_t>(text);
                        return number && *number >= least && *number <= most ? number
                                                                             : std::nullopt;
                      });
}

std::optional<Duration> Reader::duration(const Value& value) const {
  return parse_scalar(*this, value, "a duration such as 250ms, 90s, 1h30m or 2d", parse_duration);
}

std::optional<Duration> Reader::positive_duration(const Value& value) const {
  const auto read = duration(value);
  if (read != Duration::zero()) return read;
  expected(value, "a duration above zero");
  return std::nullopt;
}

std::optional<std::uint64_t> Reader::size(const Value& value) const {
  return parse_scalar(*this, value, "a size such as 512K, 64M or 1GiB",
                      [](const std::string& text) {
                        const auto bytes = parse_size(text);
                        return bytes != 0 ? bytes : std::nullopt;
                      });
}

std::optional<int> Reader::signal(const Value& value) const {
  const auto number = value.is_scalar() ? parse_signal(value.text) : std::nullopt;
  if (!number) {
    const std::string_view typed = value.text;
    error(
        value.mark,
        fmt::format("expected a signal such as TERM, INT or HUP, found {}{}", describe_value(value),
                    suggest(typed.substr(typed.starts_with("SIG") ? 3 : 0), signal_names())));
  }
  return number;
}

std::optional<Command> Reader::command(const Value& value, const Settings& settings) const {
  if (value.is_scalar() && !trim(value.text).empty())
    return shell_command(value.text, settings.shell);
  if (value.items.empty()) {
    expected(value, "a command, as a string or a list of arguments");
    return std::nullopt;
  }
  Command command;
  for (const ValuePtr& item : value.items) {
    command.argv.push_back(text(*item, "an argument").value_or("?"));
  }
  const std::string& program = command.argv.front();
  if (program.empty()) {
    expected(*value.items.front(), "the name of a program");
  } else if (program.starts_with('-') || (value.items.size() == 1 && program.starts_with('$'))) {
    error(value.mark, "YAML reads [ ... ] as a list; for a shell test, put quotes around it all");
  }
  return command;
}

std::span<const Entry> Reader::entries(const Value& value, std::string_view what) const {
  if (!value.is_map() && !value.is_nothing()) expected(value, what);
  return value.entries;
}

bool Reader::check_name(std::string_view name, Mark mark) const {
  constexpr std::size_t longest = 100;
  const bool valid = !name.empty() && name.size() <= longest && name != "." && name != ".." &&
                     name.find('/') == std::string_view::npos && printable(name) == name;
  if (!valid) {
    error(mark,
          fmt::format("{} cannot be a name: expected 1 to {} bytes with no '/' and no control "
                      "characters",
                      quote(name), longest));
  }
  return valid;
}

}  // namespace brood::config
