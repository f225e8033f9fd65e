#include "policies/cron.hpp"

#include <algorithm>
#include <array>
#include <span>

#include "base/enum_names.hpp"
#include "base/strings.hpp"

namespace brood::policies {
namespace {

struct Field {
  std::string_view name;
  unsigned first;
  unsigned last;
  std::span<const std::string_view> words{};  // From `first` on.
};

constexpr auto month_names =
    name_list("january", "february", "march", "april", "may", "june", "july", "august", "september",
              "october", "november", "december");
constexpr auto day_names =
    name_list("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday");
constexpr unsigned second_sunday = 7;

constexpr std::array<Field, 5> cron_fields{{{"minute", 0, 59},
                                            {"hour", 0, 23},
                                            {"day of the month", 1, 31},
                                            {"month", 1, 12, month_names},
                                            {"day of the week", 0, second_sunday, day_names}}};

constexpr auto nicknames =
    name_list("@hourly", "@daily", "@midnight", "@weekly", "@monthly", "@yearly", "@annually");
constexpr auto their_meanings = name_list("0 * * * *", "0 0 * * *", "0 0 * * *", "0 0 * * 0",
                                          "0 0 1 * *", "0 0 1 1 *", "0 0 1 1 *");

Result<unsigned> parse_value(const Field& field, std::string_view text) {
  for (unsigned value = field.first; const std::string_view word : field.words) {
    if (text.size() >= 3 && word.starts_with(text)) return value;
    ++value;
  }
  const auto number = parse_integer<unsigned>(text);
  if (number && *number >= field.first && *number <= field.last) return *number;
  return fail("expected the " + std::string(field.name) + " from " + std::to_string(field.first) +
              " to " + std::to_string(field.last) + (field.words.empty() ? "" : " or its name") +
              ", found " + quote(text));
}

Result<> add_range(const Field& field, std::string_view text, Cron::Set& set) {
  const std::vector<std::string_view> parts = split(text, '/');
  const std::vector<std::string_view> ends = split(parts.front(), '-');
  const auto step = parts.size() > 1 ? parse_integer<unsigned>(parts.back()) : 1;
  if (parts.size() > 2 || ends.size() > 2)
    return fail("expected FIRST-LAST/STEP, found " + quote(text));
  if (!step || *step == 0 || *step > field.last) {
    return fail("expected a step from 1 to " + std::to_string(field.last) + " in " + quote(text) +
                "; for an even interval, write {every: ...}");
  }
  const bool is_all = parts.front() == "*";
  const auto first = is_all ? field.first : parse_value(field, ends.front());
  auto last = is_all || (ends.size() == 1 && parts.size() > 1) ? field.last
                                                               : parse_value(field, ends.back());
  if (!first || !last) return fail((first ? last : first).error());
  if (field.last == second_sunday && *last == 0 && *first > 0) last = second_sunday;
  if (*first > *last) return fail("the range " + quote(text) + " runs backward; write it as two");
  for (unsigned value = *first; value <= *last; value += *step) set[value] = true;
  return {};
}

bool has_some_date(const Cron& cron) {
  constexpr std::array<unsigned, 12> lengths{31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
  for (unsigned month = 1; month <= lengths.size(); ++month) {
    for (unsigned day = 1; day <= lengths.at(month - 1); ++day) {
      if (cron.months[month] && cron.days[day]) return true;
    }
  }
  return cron.either_day;
}

}  // namespace

Result<Cron> parse_cron(std::string_view text) {
  std::string lower = to_lower(trim(text));
  if (lower.starts_with('@')) {
    const auto* nickname = std::ranges::find(nicknames, lower);
    if (lower == "@reboot") return fail("for @reboot, declare a service with `restart: never`");
    if (nickname == nicknames.end())
      return fail("expected one of " + join(nicknames, ", ") + ", found " + quote(text));
    lower = their_meanings.at(static_cast<std::size_t>(nickname - nicknames.begin()));
  }
  const std::vector<std::string> words = split_words(lower);
  if (words.size() != cron_fields.size()) {
    return fail(
        "expected five fields (minute, hour, day, month, weekday) or a word such as @daily, "
        "found " +
        counted(words.size(), "field"));
  }
  Cron cron;
  const std::array sets{&cron.minutes, &cron.hours, &cron.days, &cron.months, &cron.weekdays};
  for (std::size_t index = 0; index < sets.size(); ++index) {
    for (const std::string_view range : split(words[index], ',')) {
      if (auto added = add_range(cron_fields.at(index), range, *sets.at(index)); !added)
        return fail(added.error());
    }
  }
  if (cron.weekdays[second_sunday]) cron.weekdays[0] = true;
  cron.either_day = !words[2].starts_with('*') && !words[4].starts_with('*');
  if (!has_some_date(cron)) return fail("this date never comes");
  return cron;
}

}  // namespace brood::policies
