// Exact decimal amounts, and what the use of resources costs.
#pragma once

#include <brood/plugin.hpp>

namespace brood::accounting {

// In billionths of the unit.
__extension__ using Money = __int128;
constexpr std::int64_t billion = 1'000'000'000;

// `text` has been checked by the `decimal` format. Empty is nothing.
Money parse_money(const std::string& text);
std::string format_money(Money money);

struct Use {
  std::int64_t cpu_us = 0;
  std::int64_t elapsed_ms = 0;
  std::int64_t memory_mib_ms = 0;
  std::int64_t read_bytes = 0;
  std::int64_t write_bytes = 0;
  std::int64_t lines = 0;
};

class Rates {
 public:
  explicit Rates(const sdk::Json& rates);

  // Each resource's part is rounded to a billionth, half up.
  [[nodiscard]] Money cost_of(const Use& use) const;

 private:
  Money cpu_hour_;
  Money elapsed_hour_;
  Money memory_gib_hour_;
  Money io_gib_;
  Money thousand_lines_;
};

}  // namespace brood::accounting
