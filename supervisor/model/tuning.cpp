#include "model/tuning.hpp"

#include "base/encoding.hpp"
#include "base/strings.hpp"

namespace brood {

std::optional<std::vector<unsigned>> parse_cpu_list(std::string_view text) {
  constexpr unsigned most_cpus = 1024;
  std::vector<unsigned> cpus;
  for (const std::string_view range : split(text, ',')) {
    const std::vector<std::string_view> ends = split(trim(range), '-');
    const auto first = parse_integer<unsigned>(ends.front());
    const auto last = parse_integer<unsigned>(ends.back());
    if (ends.size() > 2 || !first || !last || *first > *last || *last >= most_cpus ||
        cpus.size() > most_cpus)
      return std::nullopt;
    for (unsigned cpu = *first; cpu <= *last; ++cpu) cpus.push_back(cpu);
  }
  return cpus;
}

bool is_valid_affinity(std::string_view text) {
  constexpr std::size_t longest_name = 100;
  if (text.empty() || !is_letter(text.front())) return parse_cpu_list(text).has_value();
  return text.size() <= longest_name && printable(text) == text;
}

}  // namespace brood
