// How the kernel is to treat a task's processes.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "base/enum_names.hpp"

namespace brood {

// Higher goes first.
using Priority = std::uint8_t;
constexpr Priority default_priority = 50;
constexpr Priority highest_priority = 99;

enum class WorkClass : std::uint8_t { batch, interactive, transaction };

constexpr auto enum_names(WorkClass /*tag*/) {
  return name_list("batch", "interactive", "transaction");
}

// What is unset stays as the supervisor has it.
struct Tuning {
  std::optional<Priority> priority{};
  std::optional<WorkClass> work_class{};
  std::optional<bool> is_protected{};
  std::string affinity{};  // A list of CPUs, or the name of a group.

  void fill_from(const Tuning& other) {
    if (!priority) priority = other.priority;
    if (!work_class) work_class = other.work_class;
    if (!is_protected) is_protected = other.is_protected;
    if (affinity.empty()) affinity = other.affinity;
  }

  friend bool operator==(const Tuning&, const Tuning&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.priority);
    field(2, self.work_class);
    field(3, self.is_protected);
    field(4, self.affinity);
  }
};

// "0-3,8", as the kernel writes it.
std::optional<std::vector<unsigned>> parse_cpu_list(std::string_view text);

// A list of CPUs, or a name that cannot be taken for one.
bool is_valid_affinity(std::string_view text);

// A limit of setrlimit(2), for each process.
struct ProcessLimit {
  enum class Kind {
    as,
    core,
    cpu,
    data,
    fsize,
    locks,
    memlock,
    msgqueue,
    nice,
    nofile,
    nproc,
    rtprio,
    rttime,
    sigpending,
    stack
  };
  static constexpr std::uint64_t infinity = std::numeric_limits<std::uint64_t>::max();

  Kind kind = Kind::as;
  std::uint64_t soft = 0;
  std::optional<std::uint64_t> hard{};  // Unset: as it is.

  static void fields(auto& self, auto&& field) {
    field(1, self.kind);
    field(2, self.soft);
    field(3, self.hard);
  }
};

constexpr auto enum_names(ProcessLimit::Kind /*tag*/) {
  return name_list("as", "core", "cpu", "data", "fsize", "locks", "memlock", "msgqueue", "nice",
                   "nofile", "nproc", "rtprio", "rttime", "sigpending", "stack");
}

}  // namespace brood
