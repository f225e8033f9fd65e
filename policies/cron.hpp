// The five fields of a cron expression.
#pragma once

#include <bitset>
#include <string_view>

#include "base/result.hpp"

namespace brood::policies {

struct Cron {
  using Set = std::bitset<64>;
  Set minutes;
  Set hours;
  Set days;
  Set months;
  Set weekdays;  // From 0, which is Sunday.

  // As in every cron, a date needs to match only one of the two if neither begins with a star.
  bool either_day = false;

  [[nodiscard]] bool has_date(unsigned month, unsigned day, unsigned weekday) const {
    return months[month] &&
           (either_day ? days[day] || weekdays[weekday] : days[day] && weekdays[weekday]);
  }
};

// With names, ranges, steps, lists, and words such as @daily. One that never comes is an error.
Result<Cron> parse_cron(std::string_view text);

}  // namespace brood::policies
