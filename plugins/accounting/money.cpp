#include "money.hpp"

namespace brood::accounting {

Money parse_money(const std::string& text) {
  if (text.empty()) return 0;
  const std::size_t point = text.find('.');
  std::string fraction = point == std::string::npos ? "" : text.substr(point + 1);
  fraction.resize(9, '0');
  return Money{std::stoll(text.substr(0, point))} * billion + std::stoll(fraction);
}

std::string format_money(Money money) {
  if (money < 0) return "-" + format_money(-money);
  std::string fraction =
      std::to_string(static_cast<std::int64_t>(money % billion) + billion).substr(1);
  while (fraction.size() > 2 && fraction.back() == '0') fraction.pop_back();
  return std::to_string(static_cast<std::int64_t>(money / billion)) + "." + fraction;
}

Rates::Rates(const sdk::Json& rates)
    : cpu_hour_(parse_money(sdk::text_at(rates, "cpu_hour"))),
      elapsed_hour_(parse_money(sdk::text_at(rates, "elapsed_hour"))),
      memory_gib_hour_(parse_money(sdk::text_at(rates, "memory_gib_hour"))),
      io_gib_(parse_money(sdk::text_at(rates, "io_gib"))),
      thousand_lines_(parse_money(sdk::text_at(rates, "thousand_lines"))) {}

Money Rates::cost_of(const Use& use) const {
  constexpr std::int64_t ms_in_hour = 3'600'000;
  const auto part = [](Money rate, std::int64_t amount, std::int64_t unit) {
    return (rate * amount + unit / 2) / unit;
  };
  return part(cpu_hour_, use.cpu_us, ms_in_hour * 1000) +
         part(elapsed_hour_, use.elapsed_ms, ms_in_hour) +
         part(memory_gib_hour_, use.memory_mib_ms, ms_in_hour * 1024) +
         part(io_gib_, use.read_bytes + use.write_bytes, std::int64_t{1} << 30U) +
         part(thousand_lines_, use.lines, 1000);
}

}  // namespace brood::accounting
