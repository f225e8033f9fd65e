#include "budget.hpp"

#include <brood/text.hpp>

namespace brood::accounting {
namespace {

// In the machine's zone. A week begins on Monday.
std::int64_t start_of(const std::string& period) {
  const std::time_t time = sdk::now() / 1000;
  std::tm parts{};
  ::localtime_r(&time, &parts);
  parts.tm_sec = parts.tm_min = parts.tm_hour = 0;
  parts.tm_isdst = -1;
  if (period == "week") parts.tm_mday -= (parts.tm_wday + 6) % 7;
  if (period == "month" || period == "year") parts.tm_mday = 1;
  if (period == "year") parts.tm_mon = 0;
  return std::mktime(&parts) * 1000;
}

}  // namespace

std::optional<std::string> find_excess(const Ledger& ledger, const sdk::Json& budget,
                                       const std::string& user, const std::string& charge) {
  const std::string period = budget.value("period", "month");
  Selection selection{.since = start_of(period)};
  std::string whose;
  const auto applies = [&](const char* key, const std::string& actual, std::string& selected) {
    if (!budget.contains(key)) return true;
    selected = actual;
    whose += (whose.empty() ? "the " : " with the ") + std::string(key) + " " + actual;
    return !actual.empty() && (budget[key] == "*" || budget[key] == actual);
  };
  if (!applies("user", user, selection.user) || !applies("charge", charge, selection.charge))
    return std::nullopt;

  Money cost = 0;
  double cpu = 0;
  for (const Total& total : ledger.totals(selection)) {
    cost += total.cost;
    cpu += static_cast<double>(total.use.cpu_us) / 1e6;
  }
  const auto sentence = [&](const std::string& used, const std::string& allowed) {
    return (whose.empty() ? "everyone together" : whose) + " has used " + used + " this " + period +
           ", of a budget of " + allowed;
  };
  if (const Money most = parse_money(sdk::text_at(budget, "cost"));
      budget.contains("cost") && cost >= most)
    return sentence(format_money(cost), format_money(most));
  if (budget.contains("cpu") && cpu >= budget["cpu"].get<double>())
    return sentence(sdk::format_seconds(cpu) + " of CPU",
                    sdk::format_seconds(budget["cpu"].get<double>()));
  return std::nullopt;
}

}  // namespace brood::accounting
