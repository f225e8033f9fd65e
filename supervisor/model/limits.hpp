// Budgets, and what has been used of them.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/enum_names.hpp"
#include "base/time.hpp"
#include "model/ids.hpp"

namespace brood {

enum class Resource { cpu, elapsed, memory, io, lines, tasks, temp, wait };

constexpr auto enum_names(Resource /*tag*/) {
  return name_list("cpu", "elapsed", "memory", "io", "lines", "tasks", "temp", "wait");
}

constexpr std::array all_resources{Resource::cpu,  Resource::elapsed, Resource::memory,
                                   Resource::io,   Resource::lines,   Resource::tasks,
                                   Resource::temp, Resource::wait};

// Its use adds up over time. The others bound what is in use at once, or each wait.
constexpr bool is_cumulative(Resource resource) {
  return resource != Resource::memory && resource != Resource::tasks &&
         resource != Resource::temp && resource != Resource::wait;
}

constexpr bool is_time(Resource resource) {
  return resource == Resource::cpu || resource == Resource::elapsed || resource == Resource::wait;
}

// Microseconds, bytes or a count, by the resource.
using Amount = std::uint64_t;

constexpr Amount amount_of(Duration duration) {
  return duration.count() > 0 ? static_cast<Amount>(duration.count()) : 0;
}

constexpr Duration duration_of(Amount amount) {
  return Duration(static_cast<Duration::rep>(amount));
}

// "1.5s", "64M", "12".
std::string format_amount(Resource resource, Amount amount);
std::optional<Amount> parse_amount(Resource resource, std::string_view text);

// "a size such as 64M".
std::string_view describe_amounts(Resource resource);

// "used 1.2s of CPU time, and its limit is 1s".
std::string describe_breach(Resource resource, Amount used, Amount limit);

struct Limit {
  Resource resource = Resource::cpu;
  Amount amount = 0;

  friend bool operator==(const Limit&, const Limit&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.resource);
    field(2, self.amount);
  }
};

// Most nodes have none, so this is a list and not a table.
class Limits {
 public:
  [[nodiscard]] std::optional<Amount> operator[](Resource resource) const;
  void set(Resource resource, Amount amount);

  // These never raise one.
  void lower(Resource resource, Amount amount);
  void lower(const Limits& others);

  [[nodiscard]] bool empty() const { return limits_.empty(); }
  [[nodiscard]] auto begin() const { return limits_.begin(); }
  [[nodiscard]] auto end() const { return limits_.end(); }

  friend bool operator==(const Limits&, const Limits&) = default;
  static void fields(auto& self, auto&& field) { field(1, self.limits_); }

 private:
  std::vector<Limit> limits_;
};

struct Consumption {
  std::array<Amount, all_resources.size()> amounts{};

  Amount& operator[](Resource resource) { return amounts.at(static_cast<std::size_t>(resource)); }
  Amount operator[](Resource resource) const {
    return amounts.at(static_cast<std::size_t>(resource));
  }

  static void fields(auto& self, auto&& field) {
    for (unsigned tag = 0; auto& amount : self.amounts) field(++tag, amount);
  }
};

// The kernel has refused a task something, because of this node's limit.
struct Refusal {
  NodeId node{};
  Resource resource = Resource::memory;

  static void fields(auto& self, auto&& field) {
    field(1, self.node);
    field(2, self.resource);
  }
};

// What a keeper has measured of its task.
struct Reading {
  Consumption used;
  std::vector<Resource> enforced{};  // By the kernel, so that they need no sampling.
  std::optional<Refusal> refusal{};

  static void fields(auto& self, auto&& field) {
    field(1, self.used);
    field(2, self.enforced);
    field(3, self.refusal);
  }
};

}  // namespace brood
