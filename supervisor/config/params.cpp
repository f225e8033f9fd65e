#include "config/params.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "config/reader.hpp"

namespace brood::config {
namespace {

bool is_number(std::string_view text) {
  double value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  return error == std::errc{} && stop == end && std::isfinite(value);
}

}  // namespace

std::optional<std::string> accept_param(Param::Type type, std::string_view text) {
  bool valid = text.find('\0') == std::string_view::npos;
  switch (type) {
    case Param::Type::string:
      break;
    case Param::Type::integer:
      valid = parse_integer<std::int64_t>(text).has_value();
      break;
    case Param::Type::number:
      valid = is_number(text);
      break;
    case Param::Type::boolean:
      if (const auto yes = parse_boolean(text)) return *yes ? "true" : "false";
      valid = false;
      break;
  }
  return valid ? std::optional(std::string(text)) : std::nullopt;
}

std::string_view describe(Param::Type type) {
  switch (type) {
    case Param::Type::integer:
      return "an integer";
    case Param::Type::number:
      return "a number";
    case Param::Type::boolean:
      return "a boolean (true or false)";
    case Param::Type::string:
      break;
  }
  return "a string";
}

Result<Environment> bind_params(const JobSpec& job, const Environment& given) {
  std::vector<std::string> faults;
  std::vector<std::string_view> names;
  Environment bound;
  for (const Param& param : job.params) {
    names.emplace_back(param.name);
    const auto found = given.find(param.name);
    const auto value =
        found != given.end() ? accept_param(param.type, found->second) : param.fallback;
    if (value) {
      bound.emplace(param.name, *value);
    } else if (found != given.end()) {
      faults.push_back(fmt::format("parameter {}: expected {}, found {}", param.name,
                                   describe(param.type), quote(found->second)));
    } else {
      faults.push_back(fmt::format("parameter {0} is required: give {1} with -p {0}=VALUE",
                                   param.name, describe(param.type)));
    }
  }
  for (const auto& [name, value] : given) {
    if (std::ranges::count(names, name) > 0) continue;
    std::string advice = did_you_mean(name, names);
    if (advice.empty()) advice = names.empty() ? "; it has none" : "; it has " + join(names, ", ");
    faults.push_back(
        fmt::format("job {} has no parameter {}{}", job.root->name, quote(name), advice));
  }
  if (!faults.empty()) return fail(join(faults, "\n"));
  return bound;
}

}  // namespace brood::config
