#include "model/limits.hpp"

#include <algorithm>

#include "base/quantities.hpp"
#include "base/strings.hpp"

namespace brood {
namespace {

bool is_count(Resource resource) {
  return resource == Resource::lines || resource == Resource::tasks;
}

std::string describe_use(Resource resource, const std::string& amount) {
  switch (resource) {
    case Resource::cpu:
      return "used " + amount + " of CPU time";
    case Resource::elapsed:
      return "ran for " + amount;
    case Resource::memory:
      return "used " + amount + " of memory";
    case Resource::io:
      return "read and wrote " + amount;
    case Resource::lines:
      return "printed " + amount + " lines";
    case Resource::tasks:
      return "had " + amount + " processes and threads";
    case Resource::wait:
      return "waited for " + amount;
    case Resource::temp:
      break;
  }
  return "kept " + amount + " in its TMPDIR";
}

}  // namespace

std::string format_amount(Resource resource, Amount amount) {
  if (is_time(resource)) return format_duration(duration_of(amount));
  return is_count(resource) ? std::to_string(amount) : format_size(amount);
}

std::optional<Amount> parse_amount(Resource resource, std::string_view text) {
  constexpr Amount most = Amount{1} << 60U;  // Sums of these must not wrap.
  std::optional<Amount> amount;
  if (!is_time(resource)) {
    amount = is_count(resource) ? parse_integer<Amount>(text) : parse_size(text);
  } else if (const auto duration = parse_duration(text)) {
    amount = amount_of(*duration);
  }
  const bool may_be_zero = resource == Resource::lines;
  return amount && *amount <= most && (*amount > 0 || may_be_zero) ? amount : std::nullopt;
}

std::string_view describe_amounts(Resource resource) {
  if (is_time(resource)) return "a duration above zero, such as 90s or 1h30m";
  if (resource == Resource::lines) return "a whole number";
  return is_count(resource) ? "a whole number above zero" : "a size such as 512K, 64M or 1GiB";
}

std::string describe_breach(Resource resource, Amount used, Amount limit) {
  return describe_use(resource, format_amount(resource, used)) + ", and its `" +
         std::string(name_of(resource)) + "` limit is " + format_amount(resource, limit);
}

std::optional<Amount> Limits::operator[](Resource resource) const {
  const auto found = std::ranges::find(limits_, resource, &Limit::resource);
  return found != limits_.end() ? std::optional(found->amount) : std::nullopt;
}

void Limits::set(Resource resource, Amount amount) {
  std::erase_if(limits_, [&](const Limit& limit) { return limit.resource == resource; });
  limits_.insert(std::ranges::upper_bound(limits_, resource, {}, &Limit::resource),
                 {resource, amount});
}

void Limits::lower(Resource resource, Amount amount) {
  set(resource, std::min(amount, (*this)[resource].value_or(amount)));
}

void Limits::lower(const Limits& others) {
  for (const Limit& limit : others) lower(limit.resource, limit.amount);
}

}  // namespace brood
