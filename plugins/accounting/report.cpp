#include "report.hpp"

namespace brood::accounting {
namespace {

using Record = nlohmann::ordered_json;

std::int64_t parse_moment(const std::string& text) {
  constexpr std::string_view units = "smhdw";
  constexpr std::array<std::int64_t, 5> seconds{1, 60, 3600, 86'400, 604'800};
  if (text.size() > 1 && text.size() < 8 && units.find(text.back()) != std::string_view::npos) {
    return sdk::now() - sdk::to_number(text.substr(0, text.size() - 1)) *
                            seconds.at(units.find(text.back())) * 1000;
  }
  for (const char* format : {"%F", "%F %R", "%FT%R", "%F %T", "%FT%T", "%Y-%m"}) {
    std::tm parts{};
    parts.tm_mday = 1;
    parts.tm_isdst = -1;
    const char* rest = ::strptime(text.c_str(), format, &parts);
    const int day = parts.tm_mday;
    const std::time_t time = std::mktime(&parts);
    if (rest != nullptr && *rest == '\0' && parts.tm_mday == day) return time * 1000;
  }
  throw std::invalid_argument(
      "expected a time such as 2026-01-05, '2026-01-05 14:30' or 7d, found '" + text + "'");
}

double seconds_of(std::int64_t amount, double in_a_second) {
  return static_cast<double>(amount) / in_a_second;
}

Record to_record(const Total& total, const std::string& by) {
  const Attempt& attempt = total.attempt;
  Record record{{by, total.name}, {"attempts", total.attempts}};
  if (by == "attempt") {
    record = {{"id", attempt.node},
              {"attempt", attempt.number},
              {"job", attempt.job},
              {"path", attempt.path},
              {"user", attempt.user},
              {"charge", attempt.charge},
              {"queue", attempt.queue},
              {"state", attempt.state},
              {"started_at", sdk::format_time(attempt.started_at, "%FT%T%z")}};
  }
  record.update({{"cpu_seconds", seconds_of(total.use.cpu_us, 1e6)},
                 {"elapsed_seconds", seconds_of(total.use.elapsed_ms, 1e3)},
                 {"max_rss_bytes", total.max_rss_bytes},
                 {"memory_mib_seconds", seconds_of(total.use.memory_mib_ms, 1e3)},
                 {"read_bytes", total.use.read_bytes},
                 {"write_bytes", total.use.write_bytes},
                 {"lines", total.use.lines},
                 {"cost", format_money(total.cost)}});
  // Last, so that the other columns of a CSV file keep their places.
  if (by == "attempt") record["host"] = attempt.host;
  return record;
}

// Some spreadsheets also split at semicolons and tabs, and skip spaces before a formula.
std::string to_cell(const Record& value) {
  if (!value.is_string()) return value.dump();
  std::string cell;
  bool at_start = true;
  for (const char c : sdk::printable(value.get<std::string>())) {
    if (at_start && std::string_view("=+-@\t").find(c) != std::string_view::npos) cell += '\'';
    cell.append(c == '"' ? 2 : 1, c);
    at_start = c == ';' || c == '\t' || (at_start && (c == ' ' || c == '"'));
  }
  return cell.find_first_of(",\";\t") == std::string::npos ? cell : '"' + cell + '"';
}

std::string to_csv(const std::vector<Total>& totals, const std::string& by) {
  std::string text;
  const Record heading = to_record({}, by);
  for (const auto& field : heading.items()) text += field.key() + ",";
  text.back() = '\n';
  for (const Total& total : totals) {
    for (const Record& value : to_record(total, by)) text += to_cell(value) + ",";
    text.back() = '\n';
  }
  return text;
}

std::string to_table(const std::vector<Total>& totals, std::string by) {
  const bool singly = by == "attempt";
  std::ranges::transform(by, by.begin(), [](char c) { return static_cast<char>(std::toupper(c)); });
  std::vector<sdk::Row> rows{{by, singly ? "STARTED" : "ATTEMPTS", "CPU", "ELAPSED", "MEMORY",
                              "READ", "WRITTEN", "LINES", "COST"}};
  const auto size = [](std::int64_t bytes) {
    return sdk::format_bytes(static_cast<double>(bytes));
  };
  for (const Total& total : totals) {
    rows.push_back(
        {(total.name.empty() ? "-" : total.name) +
             (total.attempt.host.empty() ? "" : " on " + total.attempt.host),
         singly ? sdk::format_time(total.attempt.started_at) : std::to_string(total.attempts),
         sdk::format_seconds(seconds_of(total.use.cpu_us, 1e6)),
         sdk::format_seconds(seconds_of(total.use.elapsed_ms, 1e3)), size(total.max_rss_bytes),
         size(total.use.read_bytes), size(total.use.write_bytes), std::to_string(total.use.lines),
         format_money(total.cost)});
  }
  return sdk::format_table(rows);
}

}  // namespace

std::string report(const Ledger& ledger, sdk::Arguments arguments, const sdk::Json& caller) {
  Selection selection{
      arguments.choice("--by", {"user", "charge", "queue", "host", "job", "day", "attempt"})};
  if (const auto since = arguments.option("--since")) selection.since = parse_moment(*since);
  if (const auto until = arguments.option("--until")) selection.until = parse_moment(*until);
  const std::string format =
      arguments.flag("--json") ? "json" : arguments.choice("--format", {"table", "csv", "json"});
  if (arguments.rest() != std::vector<std::string>{"report"})
    throw std::invalid_argument(
        "expected: brood accounting report [--by WHAT] [--since TIME] [--until TIME] [--format "
        "FORMAT]");
  if (caller.at("operator") != true) selection.user = caller.at("name").get<std::string>();

  const std::vector<Total> totals = ledger.totals(selection);
  if (format == "table") return to_table(totals, selection.by);
  if (format == "csv") return to_csv(totals, selection.by);
  Record records = Record::array();
  for (const Total& total : totals) records.push_back(to_record(total, selection.by));
  return records.dump(-1, ' ', false, Record::error_handler_t::replace) + "\n";
}

}  // namespace brood::accounting
