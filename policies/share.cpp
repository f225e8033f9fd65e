#include "policies/share.hpp"

#include <map>

#include "base/strings.hpp"

namespace brood::policies {

int nice_of(Priority priority) {
  const int above = priority - default_priority;
  return above > 0 ? -(above * 20 + 48) / 49 : (-above * 19 + 49) / 50;
}

unsigned weight_of(Priority priority) {
  constexpr double step = 1.25;  // The kernel's, for each level of nice.
  double weight = 100;
  for (int nice = nice_of(priority); nice != 0; nice += nice > 0 ? -1 : 1)
    weight = nice > 0 ? weight / step : weight * step;
  return static_cast<unsigned>(weight);
}

std::vector<unsigned> cpus_of_group(std::string_view name, std::span<const Cpu> cpus) {
  std::map<unsigned, std::vector<unsigned>> caches;
  std::map<unsigned, std::vector<unsigned>> cores;
  for (const Cpu& cpu : cpus) {
    caches[cpu.cache].push_back(cpu.number);
    cores[cpu.core].push_back(cpu.number);
  }
  if (caches.size() == 1) {
    caches.clear();
    for (std::size_t index = 0; const auto& [core, numbers] : cores) {
      std::vector<unsigned>& half = caches[index++ * 2 < cores.size() ? 0 : 1];
      half.insert(half.end(), numbers.begin(), numbers.end());
    }
  }
  if (caches.empty()) return {};
  return std::next(caches.begin(), static_cast<std::ptrdiff_t>(digest_of(name) % caches.size()))
      ->second;
}

}  // namespace brood::policies
